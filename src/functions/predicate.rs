//! A predicate's name, and the SQL clause that it stands for between two inputs.

use engine::geometry::direction::Direction;
use pgrx::PgSqlErrorCode::ERRCODE_DATATYPE_MISMATCH;

use super::arguments;
use super::input::InputQuery;
use crate::pg::{catalog, error};
use crate::shapes::{Form, PREDICATES, ShapeType};

/// The table's predicates that have a name, on shapes of one type.
fn named(shape: ShapeType) -> impl Iterator<Item = (&'static str, Form)> {
    let rows = PREDICATES.iter().filter(move |row| row.operands.contains(&shape));
    rows.filter_map(|row| Some((row.name?, row.form)))
}

fn names() -> impl Iterator<Item = &'static str> {
    named(ShapeType::Geometry).map(|(name, _)| name).chain(Direction::all().map(Direction::name))
}

#[derive(Clone, Copy)]
pub struct NamedPredicate(&'static str);

impl NamedPredicate {
    /// `argument` is the name of the argument that `name` came in.
    pub fn parse(argument: &str, name: &str) -> Self {
        let is_meant = |known: &&str| {
            arguments::spells(name, known) || arguments::spells(name, &format!("st_{known}"))
        };
        let known = names().find(is_meant);
        Self(known.unwrap_or_else(|| {
            error::invalid_parameter(
                format!("invalid value for {argument}: \"{name}\""),
                error::available(names()),
            )
        }))
    }

    pub fn needs_distance(self) -> bool {
        named(ShapeType::Geometry)
            .any(|(name, form)| name == self.0 && matches!(form, Form::Within(_)))
    }

    /// The distance, which `dwithin` needs and no other predicate takes.
    pub fn check_distance(self, distance: Option<f64>) -> Option<f64> {
        match (self.needs_distance(), distance) {
            (true, None) => error::invalid_parameter(
                format!("predicate \"{}\" needs a distance", self.0),
                "Pass it as in distance => 100.",
            ),
            (false, Some(_)) => error::invalid_parameter(
                format!("distance does not apply to predicate \"{}\"", self.0),
                "Leave it out, or pass predicate => 'dwithin'.",
            ),
            _ => distance.map(|distance| arguments::distance("distance", distance)),
        }
    }

    /// "`left` predicate `right`". `distance` is SQL, and `schema` is the extension's.
    pub fn clause(
        self,
        left: &InputQuery,
        right: &InputQuery,
        distance: &str,
        schema: &str,
    ) -> String {
        if Direction::named(self.0).is_some() {
            let (a, b) = (left.shape(), right.shape());
            return format!("{schema}.sj_direction({a}, {b}) OPERATOR(pg_catalog.=) '{}'", self.0);
        }
        self.try_clause(left, right, distance).unwrap_or_else(|| {
            let [a, b] = [left, right].map(|input| catalog::type_name(input.shape_oid));
            let available: Vec<_> = named(ShapeType::Geometry)
                .map(|(name, _)| name)
                .filter(|name| Self(name).try_clause(left, right, distance).is_some())
                .collect();
            if available.is_empty() {
                let message = format!(
                    "cannot join {} of type {a} with {} of type {b}",
                    left.name, right.name
                );
                error::raise(
                    ERRCODE_DATATYPE_MISMATCH,
                    message,
                    "Cast one shape to the type of the other.",
                );
            }
            error::invalid_parameter(
                format!("predicate \"{}\" does not apply to types {a} and {b}", self.0),
                error::available(available),
            )
        })
    }

    fn try_clause(self, left: &InputQuery, right: &InputQuery, distance: &str) -> Option<String> {
        use ShapeType::*;
        match (left.shape, right.shape) {
            (Geometry, Geometry) | (Geography, Geography) => {
                self.postgis_clause(left, right, distance)
            }
            (Box | Point | Polygon, Box | Point | Polygon) => self.built_in_clause(left, right),
            (Trapezoid, Trapezoid) => self.trapezoid_clause(left, right),
            _ => None,
        }
    }

    fn trapezoid_clause(self, left: &InputQuery, right: &InputQuery) -> Option<String> {
        let (schema, a, b) = (catalog::schema_of_type(left.shape_oid), left.shape(), right.shape());
        match self.0 {
            "intersects" => Some(format!("{schema}.sj_intersects({a}, {b})")),
            "bbox" => Some(format!("{schema}.box({a}) OPERATOR(pg_catalog.&&) {schema}.box({b})")),
            _ => None,
        }
    }

    fn postgis_clause(
        self,
        left: &InputQuery,
        right: &InputQuery,
        distance: &str,
    ) -> Option<String> {
        let (schema, a, b) = (catalog::schema_of_type(left.shape_oid), left.shape(), right.shape());
        match named(left.shape).find(|&(name, _)| name == self.0)?.1 {
            // Only an operator can use an index.
            Form::Call("geometry_overlaps") => Some(format!("{a} OPERATOR({schema}.&&) {b}")),
            Form::Call(function) => Some(format!("{schema}.{function}({a}, {b})")),
            Form::Within(function) => Some(format!("{schema}.{function}({a}, {b}, {distance})")),
            _ => None,
        }
    }

    /// PostgreSQL's operators count the boundary in, so `contains` is `covers`.
    fn built_in_clause(self, left: &InputQuery, right: &InputQuery) -> Option<String> {
        use ShapeType::{Box, Point, Polygon};
        let operator =
            match (self.0, left.shape, right.shape) {
                ("contains" | "covers", Box | Polygon, _)
                | ("intersects", Box | Polygon, Point) => "@>",
                ("within" | "coveredby", _, Box | Polygon)
                | ("intersects", Point, Box | Polygon) => "<@",
                ("intersects" | "bbox", ..) => "&&",
                _ => return None,
            };
        let operand = |this: &InputQuery, other: &InputQuery| match (this.shape, other.shape) {
            (Point | Polygon, _) if self.0 == "bbox" => format!("pg_catalog.box({})", this.shape()),
            (Point, Point) => format!("pg_catalog.box({})", this.shape()),
            (Box, Polygon) if self.0 != "bbox" => format!("pg_catalog.polygon({})", this.shape()),
            _ => this.shape(),
        };
        Some(format!(
            "{} OPERATOR(pg_catalog.{operator}) {}",
            operand(left, right),
            operand(right, left)
        ))
    }
}

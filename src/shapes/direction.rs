//! The directions that a clause on `sj_direction` asks for.

use engine::geometry::direction::{Direction, Directions};
use serde::{Deserialize, Serialize};

use crate::pg::expr::Expr;
use crate::pg::value::Value;

/// A direction or an array of them, which is the same for all the rows of a scan.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct WantedDirections<'p>(#[serde(borrow)] pub Expr<'p>);

impl WantedDirections<'_> {
    /// Reads a value of such an expression. An enum's value is the OID of its label.
    pub fn read(value: Option<Value<'_>>) -> Directions {
        let named =
            |oid: u32| Direction::named(&pgrx::enum_helper::lookup_enum_by_oid(oid.into()).0);
        value.into_iter().flat_map(Value::enum_oids).filter_map(named).collect()
    }
}

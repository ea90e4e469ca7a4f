//! The type `trapezoid`. Its SQL is in `sql/trapezoid.sql`.

mod convert;
mod io;
mod operators;
mod value;

pgrx::extension_sql_file!("../../../sql/trapezoid.sql", name = "trapezoid");

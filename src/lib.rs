//! A spatial join operator for PostgreSQL.

pgrx::pg_module_magic!(name, version);

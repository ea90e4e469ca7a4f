//! PostgreSQL's temporary files, parallel workers, indexes and tables, as the engine reaches them.

pub mod disk;
pub mod gist;
pub mod heap;

//! PostgreSQL's temporary files and parallel workers, as the engine's disk and team.

pub mod disk;
pub mod team;

// Included at the crate's root, where pgrx looks for both of these modules.

#[pg_schema]
mod tests {
    use pgrx::prelude::*;

    include!("lifetime.rs");
    include!("rows.rs");
    include!("storage.rs");
}

#[cfg(test)]
pub mod pg_test {
    pub fn setup(_options: Vec<&str>) {}

    pub fn postgresql_conf_options() -> Vec<&'static str> {
        vec!["session_preload_libraries = 'spatial_join'"]
    }
}

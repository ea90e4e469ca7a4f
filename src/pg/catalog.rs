//! Identifying functions and types.

use std::ffi::{CStr, c_char};

use pgrx::pg_sys::{self, Oid};

/// Whether PostgreSQL itself defines the object.
pub fn is_built_in(oid: Oid) -> bool {
    oid.to_u32() < pg_sys::FirstNormalObjectId
}

pub fn function_name(function: Oid) -> Option<String> {
    // SAFETY: the result is null or a new C string.
    unsafe { take_string(pg_sys::get_func_name(function)) }
}

pub fn relation_name(relation: Oid) -> String {
    // SAFETY: the result is null or a new C string.
    unsafe { take_string(pg_sys::get_rel_name(relation)) }.unwrap_or_default()
}

pub fn extension_of_operator_family(family: Oid) -> Option<String> {
    extension_of(pg_sys::OperatorFamilyRelationId, family)
}

pub fn extension_of_function(function: Oid) -> Option<String> {
    extension_of(pg_sys::ProcedureRelationId, function)
}

/// The extension and the name of a type, or of the type under a domain.
pub fn extension_type(type_oid: Oid) -> Option<(String, String)> {
    let type_oid = base_type(type_oid);
    let extension = extension_of(pg_sys::TypeRelationId, type_oid)?;
    // SAFETY: the tuple is a row of pg_type, read before it is released.
    unsafe {
        let tuple =
            pg_sys::SearchSysCache1(pg_sys::SysCacheIdentifier::TYPEOID as i32, type_oid.into())
                .as_mut()?;
        let name = pgrx::name_data_to_str(
            &(*pg_sys::heap_tuple_get_struct::<pg_sys::FormData_pg_type>(tuple)).typname,
        )
        .to_owned();
        pg_sys::ReleaseSysCache(tuple);
        Some((extension, name))
    }
}

/// The function of that name and those arguments from the extension that defines the type.
pub fn function_beside_type(name: &CStr, type_oid: Oid, arguments: &[Oid]) -> Option<Oid> {
    // SAFETY: the keys are those of the cache: a name, the argument types and a schema.
    let function = unsafe {
        pg_sys::GetSysCacheOid(
            pg_sys::SysCacheIdentifier::PROCNAMEARGSNSP as i32,
            pg_sys::Anum_pg_proc_oid as i16,
            name.as_ptr().into(),
            pg_sys::buildoidvector(arguments.as_ptr(), arguments.len() as i32).into(),
            namespace_of_type(type_oid).into(),
            pg_sys::Datum::null(),
        )
    };
    (extension_of_function(function)? == extension_type(type_oid)?.0).then_some(function)
}

fn namespace_of_type(type_oid: Oid) -> Oid {
    let address = pg_sys::ObjectAddress {
        classId: pg_sys::TypeRelationId,
        objectId: base_type(type_oid),
        objectSubId: 0,
    };
    // SAFETY: a lookup by value.
    unsafe { pg_sys::get_object_namespace(&raw const address) }
}

/// The quoted name of the schema that a type is in, or the type under a domain.
pub fn schema_of_type(type_oid: Oid) -> String {
    quoted_schema(namespace_of_type(type_oid))
}

pub fn schema_of_function(function: Oid) -> String {
    // SAFETY: a lookup by value.
    quoted_schema(unsafe { pg_sys::get_func_namespace(function) })
}

fn quoted_schema(namespace: Oid) -> String {
    // SAFETY: the name is null or a new C string.
    let name = unsafe { take_string(pg_sys::get_namespace_name(namespace)) };
    pgrx::spi::quote_identifier(name.expect("the schema exists"))
}

/// A type's name, qualified if the search path needs that.
pub fn type_name(type_oid: Oid) -> String {
    // SAFETY: the result is a new C string.
    unsafe { take_string(pg_sys::format_type_be(type_oid)) }.unwrap_or_default()
}

pub fn base_type(type_oid: Oid) -> Oid {
    // SAFETY: a lookup by value.
    unsafe { pg_sys::getBaseType(type_oid) }
}

fn extension_of(catalog: Oid, object: Oid) -> Option<String> {
    if is_built_in(object) {
        return None;
    }
    // SAFETY: lookups by value; the name is null or a new C string.
    unsafe {
        let extension = pg_sys::getExtensionOfObject(catalog, object);
        (extension != Oid::INVALID).then(|| take_string(pg_sys::get_extension_name(extension)))?
    }
}

/// # Safety
/// `string` must be null, or a palloc'd C string that nothing else uses.
unsafe fn take_string(string: *mut c_char) -> Option<String> {
    // SAFETY: as the caller promised.
    (!string.is_null()).then(|| unsafe {
        let copy = CStr::from_ptr(string).to_string_lossy().into_owned();
        pg_sys::pfree(string.cast());
        copy
    })
}

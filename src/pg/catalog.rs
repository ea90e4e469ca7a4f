//! Identifying functions and types.

use std::cell::RefCell;
use std::ffi::{CStr, c_char};
use std::rc::Rc;

use pgrx::pg_sys::AclResult::ACLCHECK_OK;
use pgrx::pg_sys::{self, Oid, SysCacheIdentifier};
use rustc_hash::FxHashMap;

use super::guard::server;

/// Whether PostgreSQL itself defines the object.
pub fn is_built_in(oid: Oid) -> bool {
    oid.to_u32() < pg_sys::FirstNormalObjectId
}

pub fn function_name(function: Oid) -> Option<String> {
    // SAFETY: the result is null or a new C string.
    unsafe { take_string(pg_sys::get_func_name(function)) }
}

pub(super) fn built_in_operator_name(operator: Oid) -> Option<String> {
    // SAFETY: the result is null or a new C string.
    is_built_in(operator).then(|| unsafe { take_string(pg_sys::get_opname(operator)) })?
}

pub fn relation_name(relation: Oid) -> String {
    // SAFETY: the result is null or a new C string.
    unsafe { take_string(pg_sys::get_rel_name(relation)) }.unwrap_or_default()
}

/// What an extension calls one of its objects.
#[derive(PartialEq)]
pub struct Identity {
    pub extension: String,
    pub name: String,
}

impl Identity {
    pub fn is(&self, extension: &str, name: &str) -> bool {
        self.extension == extension && self.name == name
    }
}

/// By catalog and OID.
type Identities = FxHashMap<(Oid, Oid), Option<Rc<Identity>>>;

thread_local! {
    /// Finding an object's extension takes a scan of `pg_depend`.
    static IDENTITIES: RefCell<Identities> = RefCell::default();
}

/// Has the identities forgotten whenever a function or a type changes.
pub fn watch_for_changes() {
    extern "C-unwind" fn forget(_: pg_sys::Datum, _: i32, _: u32) {
        IDENTITIES.take();
    }
    for cache in [SysCacheIdentifier::PROCOID, SysCacheIdentifier::TYPEOID] {
        // SAFETY: the callback takes no argument, and raises no error.
        unsafe { pg_sys::CacheRegisterSyscacheCallback(cache as i32, Some(forget), 0.into()) };
    }
}

/// None unless the function belongs to an extension.
pub fn function_identity(function: Oid) -> Option<Rc<Identity>> {
    identity(pg_sys::ProcedureRelationId, function, || function_name(function))
}

/// The same for a type, or the type under a domain.
pub fn type_identity(type_oid: Oid) -> Option<Rc<Identity>> {
    let type_oid = base_type(type_oid);
    // SAFETY: the tuple is a row of pg_type, read before it is released.
    identity(pg_sys::TypeRelationId, type_oid, || unsafe {
        let tuple = pg_sys::SearchSysCache1(SysCacheIdentifier::TYPEOID as i32, type_oid.into())
            .as_mut()?;
        let row = pg_sys::heap_tuple_get_struct::<pg_sys::FormData_pg_type>(tuple);
        let name = CStr::from_ptr((*row).typname.data.as_ptr()).to_string_lossy().into_owned();
        pg_sys::ReleaseSysCache(tuple);
        Some(name)
    })
}

fn identity(
    catalog: Oid,
    object: Oid,
    name: impl FnOnce() -> Option<String>,
) -> Option<Rc<Identity>> {
    if is_built_in(object) {
        return None;
    }
    IDENTITIES.with_borrow(|known| known.get(&(catalog, object)).cloned()).unwrap_or_else(|| {
        // SAFETY: lookups by value; the name is null or a new C string.
        let extension = unsafe {
            take_string(pg_sys::get_extension_name(pg_sys::getExtensionOfObject(catalog, object)))
        };
        let found =
            extension.and_then(|extension| Some(Rc::new(Identity { extension, name: name()? })));
        IDENTITIES.with_borrow_mut(|known| known.insert((catalog, object), found.clone()));
        found
    })
}

/// The function of that name and those arguments from the extension that defines the type.
pub fn function_beside_type(name: &CStr, type_oid: Oid, arguments: &[Oid]) -> Option<Oid> {
    // SAFETY: the keys are those of the cache: a name, the argument types and a schema.
    let function = unsafe {
        pg_sys::GetSysCacheOid(
            SysCacheIdentifier::PROCNAMEARGSNSP as i32,
            pg_sys::Anum_pg_proc_oid as i16,
            name.as_ptr().into(),
            pg_sys::buildoidvector(arguments.as_ptr(), arguments.len() as i32).into(),
            namespace_of_type(type_oid).into(),
            pg_sys::Datum::null(),
        )
    };
    (function_identity(function)?.extension == type_identity(type_oid)?.extension)
        .then_some(function)
}

/// This extension's function of that name, which must not be overloaded, in whatever schema.
pub fn own_function(name: &CStr) -> Option<Oid> {
    let (cache, none) = (SysCacheIdentifier::PROCNAMEARGSNSP as i32, pg_sys::Datum::null());
    // SAFETY: the cache's first key is a name, and its rows are read before they are released.
    let named: Vec<Oid> = unsafe {
        let list = pg_sys::SearchSysCacheList(cache, 1, name.as_ptr().into(), none, none);
        let rows = (*list).members.as_slice((*list).n_members as usize).iter();
        let rows = rows.map(|&it| pg_sys::heap_tuple_get_struct(&raw mut (*it).tuple));
        let named = rows.map(|row: *mut pg_sys::FormData_pg_proc| (*row).oid).collect();
        pg_sys::ReleaseCatCacheList(list);
        named
    };
    named.into_iter().find(|&it| is_own(it))
}

pub fn is_own(function: Oid) -> bool {
    function_identity(function).is_some_and(|it| it.extension == "spatial_join")
}

/// Whether the function is declared immutable, and to raise no error that depends on its arguments.
pub fn is_immutable_and_leakproof(function: Oid) -> bool {
    // SAFETY: lookups by value.
    unsafe {
        pg_sys::get_func_leakproof(function)
            && pg_sys::func_volatile(function) as u8 == pg_sys::PROVOLATILE_IMMUTABLE
    }
}

/// Whether it is `set_config`, or a volatile function in a language that has the command `SET`.
pub fn may_change_settings(function: Oid) -> bool {
    /// `INTERNALlanguageId` and `ClanguageId`, which pgrx has no bindings for.
    const COMPILED: [u32; 2] = [12, 13];
    // SAFETY: the tuple is a row of pg_proc, read before it is released.
    let is_interpreted = || unsafe {
        let tuple = pg_sys::SearchSysCache1(SysCacheIdentifier::PROCOID as i32, function.into());
        let language = (*pg_sys::heap_tuple_get_struct::<pg_sys::FormData_pg_proc>(tuple)).prolang;
        pg_sys::ReleaseSysCache(tuple);
        !COMPILED.contains(&language.to_u32())
    };
    // SAFETY: a lookup by value, which raises an error unless the function exists.
    let is_volatile =
        unsafe { pg_sys::func_volatile(function) } as u8 == pg_sys::PROVOLATILE_VOLATILE;
    is_volatile && (function.to_u32() == pg_sys::F_SET_CONFIG || is_interpreted())
}

pub fn may_execute(function: Oid) -> bool {
    // SAFETY: it only reads a variable.
    super::version::check_execute(function, unsafe { pg_sys::GetUserId() }) == ACLCHECK_OK
}

pub fn may_everyone_execute(function: Oid) -> bool {
    super::version::check_execute(function, pg_sys::ACL_ID_PUBLIC.into()) == ACLCHECK_OK
}

/// Its declared cost, if it is immutable and strict and returns one value of a real type. That must be
/// no row, whose fields the server would look up by the declared type of any function that stands in.
pub fn cost_if_pure(function: Oid) -> Option<f32> {
    // SAFETY: the tuple is a row of pg_proc, read before it is released.
    unsafe {
        let tuple = pg_sys::SearchSysCache1(SysCacheIdentifier::PROCOID as i32, function.into());
        let row = &*pg_sys::heap_tuple_get_struct::<pg_sys::FormData_pg_proc>(tuple.as_mut()?);
        let is_pure = row.provolatile as u8 == pg_sys::PROVOLATILE_IMMUTABLE
            && row.proisstrict
            && !row.proretset
            && !pg_sys::type_is_rowtype(row.prorettype);
        let mut types =
            row.proargtypes.values.as_slice(row.pronargs as usize).iter().chain([&row.prorettype]);
        let is_real = |&it: &Oid| pg_sys::get_typtype(it) as u8 != pg_sys::TYPTYPE_PSEUDO;
        let cost = (is_pure && types.all(is_real)).then_some(row.procost);
        pg_sys::ReleaseSysCache(tuple);
        cost
    }
}

/// Raises the error of `ExecInitFunc` unless the user may call the function.
pub fn check_execute(function: Oid) {
    if !may_execute(function) {
        let (verdict, kind) =
            (pg_sys::AclResult::ACLCHECK_NO_PRIV, pg_sys::ObjectType::OBJECT_FUNCTION);
        // SAFETY: lookups by value.
        unsafe { server!(aclcheck_error(verdict, kind, pg_sys::get_func_name(function))) };
    }
}

/// Tells any extension that audits or restricts calls of a function that we are about to stand in for it.
pub fn announce_call(function: Oid) {
    // SAFETY: a backend has one thread.
    unsafe {
        if (&raw const pg_sys::object_access_hook).read().is_some() {
            server!(RunFunctionExecuteHook(function));
        }
    }
}

pub(super) fn namespace_of_type(type_oid: Oid) -> Oid {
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

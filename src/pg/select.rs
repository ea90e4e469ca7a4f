//! Parsing a user's SELECT without running it.

use std::ffi::{CStr, CString};

use pgrx::PgSqlErrorCode;
use pgrx::pg_sys::{self, NodeTag, Oid};

use super::expr::Expr;
use super::guard::{self, server};
use super::list;

/// One read-only SELECT.
pub struct Select {
    /// Without the semicolons around it. It may end in a `--` comment.
    pub text: String,
    pub column_types: Vec<Oid>,
}

pub enum NotASelect {
    Statements(usize),
    OtherCommand,
    Writes,
}

impl Select {
    /// Raises PostgreSQL's own errors. One for a mistake in the text starts with `name`, and has
    /// `hint` unless it has one of its own.
    pub fn parse(sql: &str, name: &str, hint: &str) -> Result<Self, NotASelect> {
        const CLASS: i32 = PgSqlErrorCode::ERRCODE_SYNTAX_ERROR_OR_ACCESS_RULE_VIOLATION as i32;
        let (name, hint) = (to_server(name), to_server(hint));
        let edit = |error: &mut pg_sys::ErrorData| {
            // The position is in our argument, not in the text that the client has sent.
            error.cursorpos = 0;
            if error.sqlerrcode & 0xfff == CLASS {
                // SAFETY: all of these are C strings.
                unsafe {
                    let message = CStr::from_ptr(error.message).to_bytes_with_nul();
                    let message = [name.as_bytes(), b": ", message].concat();
                    error.message = pg_sys::pstrdup(message.as_ptr().cast());
                    if error.hint.is_null() {
                        error.hint = pg_sys::pstrdup(hint.as_ptr());
                    }
                }
            }
        };
        guard::editing_error(|| Self::analyze(sql), edit)
    }

    fn analyze(sql: &str) -> Result<Self, NotASelect> {
        let source = to_server(sql);
        // SAFETY: the parser returns a list of raw statements, and analysis a query with target entries.
        unsafe {
            let statements: Vec<*mut pg_sys::RawStmt> =
                list::items(server!(pg_parse_query(source.as_ptr()))).collect();
            let &[raw] = &statements[..] else {
                return Err(NotASelect::Statements(statements.len()));
            };
            if (*(*raw).stmt).type_ != NodeTag::T_SelectStmt {
                return Err(NotASelect::OtherCommand);
            }
            let text = part_of(&source, (*raw).stmt_location as usize, (*raw).stmt_len as usize);
            let (source, no_types) = (source.as_ptr(), std::ptr::null());
            let query =
                server!(parse_analyze_fixedparams(raw, source, no_types, 0, std::ptr::null_mut()));
            if (*query).commandType != pg_sys::CmdType::CMD_SELECT
                || (*query).hasModifyingCTE
                || locks_rows(Expr::new(query))
            {
                return Err(NotASelect::Writes);
            }
            let columns = list::items::<pg_sys::TargetEntry>((*query).targetList)
                .filter(|&entry| !(*entry).resjunk);
            Ok(Self {
                text,
                column_types: columns.map(|entry| pg_sys::exprType((*entry).expr.cast())).collect(),
            })
        }
    }
}

/// Whether the query, or any inside it, says FOR UPDATE or FOR SHARE.
pub(super) fn locks_rows(query: Expr<'_>) -> bool {
    let parts = query.parts_outside(|_| false);
    parts
        .filter_map(|it| it.cast::<pg_sys::Query>(NodeTag::T_Query))
        .any(|it| !it.rowMarks.is_null())
}

/// `length` bytes from `start`, or all the rest if it is 0.
fn part_of(source: &CStr, start: usize, length: usize) -> String {
    let rest = &source.to_bytes()[start..];
    from_server(if length == 0 { rest } else { &rest[..length] })
}

/// Text in the database's encoding, as a Rust string.
pub fn from_server(text: &[u8]) -> String {
    convert(text, pg_sys::pg_server_to_any)
        .into_string()
        .expect("the server converts to valid UTF-8")
}

/// A Rust string in the database's encoding.
pub fn to_server(text: &str) -> CString {
    convert(text.as_bytes(), pg_sys::pg_any_to_server)
}

fn convert(
    text: &[u8],
    convert: unsafe fn(*const std::ffi::c_char, i32, i32) -> *mut std::ffi::c_char,
) -> CString {
    let source = CString::new(text).expect("SQL text has no NUL");
    // SAFETY: the result is a C string: a new one, or `source` itself.
    unsafe {
        CStr::from_ptr(convert(source.as_ptr(), text.len() as i32, pg_sys::pg_enc::PG_UTF8 as i32))
    }
    .to_owned()
}

//! What each event code means, and how to add codes of your own.

use alloc::string::String;
use alloc::vec::Vec;
use core::fmt;
use core::str::FromStr;

use super::{Class, Transition};
use crate::wire::CodePage;

/// An event code in one of the two formats.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Code {
    /// Two letters, such as `FA`.
    Dc03([u8; 2]),
    /// Three digits, such as `110`.
    Dc05([u8; 3]),
}

/// Some text is not an event code.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[error("an event code is two letters, such as FA, or three digits, such as 110")]
#[non_exhaustive]
pub struct CodeError;

impl Code {
    /// The letters or digits.
    pub fn as_bytes(&self) -> &[u8] {
        match self {
            Self::Dc03(letters) => letters,
            Self::Dc05(digits) => digits,
        }
    }
}

impl FromStr for Code {
    type Err = CodeError;

    fn from_str(text: &str) -> Result<Self, CodeError> {
        match *text.trim().to_ascii_uppercase().as_bytes() {
            [a @ b'A'..=b'Z', b @ b'A'..=b'Z'] => Ok(Self::Dc03([a, b])),
            [a, b, c] if [a, b, c].iter().all(u8::is_ascii_hexdigit) => Ok(Self::Dc05([a, b, c])),
            _ => Err(CodeError),
        }
    }
}

impl fmt::Display for Code {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.as_bytes().escape_ascii())
    }
}

impl fmt::Debug for Code {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// What a code means.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Definition<'a> {
    /// The class of its events.
    pub class: Class,
    /// Whether a DC-03 code begins or ends a condition. In Contact ID the qualifier says that.
    pub transition: Transition,
    /// A few words. Empty for built-in codes without the `descriptions` feature.
    pub description: &'a str,
}

#[derive(Clone, Copy)]
struct Row<const N: usize> {
    code: [u8; N],
    class: Class,
    transition: Transition,
    #[cfg(feature = "descriptions")]
    description: &'static str,
}

macro_rules! row {
    ($code:literal $class:ident $transition:ident $description:literal) => {
        Row {
            code: *$code,
            class: Class::$class,
            transition: Transition::$transition,
            #[cfg(feature = "descriptions")]
            description: $description,
        }
    };
}

macro_rules! sia_table {
    ($($code:literal $class:ident $transition:ident $description:literal;)+) => {
        use super::{Class, Row, Transition};
        pub(super) static ROWS: &[Row<2>] = &[$(row!($code $class $transition $description)),+];
    };
}

macro_rules! contact_id_table {
    ($($code:literal $class:ident $description:literal;)+) => {
        use super::{Class, Row, Transition};
        pub(super) static ROWS: &[Row<3>] = &[$(row!($code $class New $description)),+];
    };
}

mod dc03_table;
mod dc05_table;

fn find<const N: usize>(rows: &[Row<N>], code: [u8; N]) -> Option<Definition<'static>> {
    let number =
        |code: [u8; N]| code.iter().fold(0u32, |number, &byte| number << 8 | u32::from(byte));
    let row = rows[rows.binary_search_by_key(&number(code), |row| number(row.code)).ok()?];
    #[cfg(feature = "descriptions")]
    let description = row.description;
    #[cfg(not(feature = "descriptions"))]
    let description = "";
    Some(Definition { class: row.class, transition: row.transition, description })
}

/// How payloads are read: the built-in codes, your own, and the panels' code page.
///
/// ```
/// use fats_proto::event::{Class, CodeTable, Transition};
///
/// let mut table = CodeTable::new();
/// table.insert("QZ".parse()?, Class::Fire, Transition::New, "Aspirating detector alarm");
/// assert_eq!(table.get("QZ".parse()?).unwrap().class, Class::Fire);
/// assert_eq!(table.get("AT".parse()?).unwrap().class, Class::Fault);
/// # Ok::<(), fats_proto::event::CodeError>(())
/// ```
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct CodeTable {
    own: Vec<(Code, Class, Transition, String)>,
    code_page: Option<alloc::boxed::Box<CodePage>>,
}

impl CodeTable {
    /// The built-in codes, with Windows-1252.
    pub const fn new() -> Self {
        Self { own: Vec::new(), code_page: None }
    }

    /// Adds a code, or redefines one.
    pub fn insert(&mut self, code: Code, class: Class, transition: Transition, description: &str) {
        let row = (code, class, transition, description.into());
        match self.own.binary_search_by_key(&code, |row| row.0) {
            Ok(at) => self.own[at] = row,
            Err(at) => self.own.insert(at, row),
        }
    }

    /// What `code` means, if it is known.
    pub fn get(&self, code: Code) -> Option<Definition<'_>> {
        if let Ok(at) = self.own.binary_search_by_key(&code, |row| row.0) {
            let (_, class, transition, ref description) = self.own[at];
            return Some(Definition { class, transition, description });
        }
        match code {
            Code::Dc03(letters) => find(dc03_table::ROWS, letters),
            // Contact ID groups its codes by their leading digits, so an unlisted 11x is a fire.
            Code::Dc05(digits) => find(dc05_table::ROWS, digits).or_else(|| {
                digits.starts_with(b"11").then(|| find(dc05_table::ROWS, *b"110")).flatten()
            }),
        }
    }

    /// Sets the code page for text that is not valid UTF-8.
    pub fn set_code_page(&mut self, code_page: CodePage) {
        self.code_page = Some(code_page.into());
    }

    /// The code page for text that is not valid UTF-8.
    pub fn code_page(&self) -> &CodePage {
        self.code_page.as_deref().unwrap_or(&CodePage::WINDOWS_1252)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::event::Condition;

    #[test]
    fn the_tables_are_sorted_for_binary_search() {
        assert!(dc03_table::ROWS.is_sorted_by(|a, b| a.code < b.code));
        assert!(dc05_table::ROWS.is_sorted_by(|a, b| a.code < b.code));
    }

    #[test]
    fn a_condition_has_the_same_class_in_both_formats_and_in_its_restore() {
        let table = CodeTable::new();
        for &condition in Condition::ALL {
            let (new, restore) =
                (condition.dc03(Transition::New), condition.dc03(Transition::Restore));
            for code in [new, restore, condition.dc05()] {
                assert_eq!(table.get(code).unwrap().class, condition.class(), "{code}");
                assert_eq!(Condition::of(code), Some(condition));
            }
            assert_eq!(table.get(new).unwrap().transition, Transition::New);
            if new != restore {
                assert_eq!(
                    table.get(restore).unwrap().transition,
                    Transition::Restore,
                    "{restore}"
                );
            }
        }
    }
}

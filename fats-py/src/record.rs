//! The core's values as Python's. The records are those of `fats/_records.py`.

use std::time::Duration;

use fats_proto::event::{Class, CodeTable, Format, Transition};
use fats_proto::inspect::{Line, RecordView};
use fats_proto::link::{Path, Protocol};
use fats_proto::role::rct::{Record, Scope};
use fats_proto::role::spt::Lamp;
use fats_proto::{Account, Utc};
use fats_sim::report::Verdict;
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyList};

use crate::argument::Any;

/// The standard codes.
pub(crate) static CODES: CodeTable = CodeTable::new();

/// A value that has a form in Python.
pub(crate) trait Show {
    fn show<'py>(&self, py: Python<'py>) -> PyResult<Any<'py>>;
}

/// Makes the record of this class, in `fats._records` unless a module is named.
macro_rules! record {
    ($py:expr, $class:literal { $($fields:tt)* }) => {
        record!($py, "fats._records", $class { $($fields)* })
    };
    ($py:expr, $module:literal, $class:literal { $($name:ident: $value:expr),* $(,)? }) => {{
        let fields = pyo3::types::PyDict::new($py);
        $(fields.set_item(
            stringify!($name).trim_start_matches("r#"),
            $crate::record::Show::show(&$value, $py)?,
        )?;)*
        $py.import($module)?.getattr($class)?.call((), Some(&fields))
    }};
}

pub(crate) use record;

macro_rules! show {
    ($($type:ty),+ => |$value:ident, $py:ident| $body:expr) => {$(
        impl Show for $type {
            fn show<'py>(&self, $py: Python<'py>) -> PyResult<Any<'py>> {
                let $value = self;
                $body
            }
        }
    )+};
}

show!((), bool, u8, u16, u32, u64, usize, String, &str => |value, py| value.into_bound_py_any(py));
show!(crate::argument::Index => |index, py| (index.0 + 1).show(py));
show!(Duration => |time, py| time.into_bound_py_any(py));
show!(&[u8] => |bytes, py| Ok(PyBytes::new(py, bytes).into_any()));
show!(Account => |account, py| account.as_str().show(py));
show!(fats_proto::wire::Deviation => |deviation, py| deviation.name().show(py));
show!(Line => |line, py| (line.name, line.value.as_str()).show(py));
show!(Utc => |time, py| {
    py.import("fats._units")?.call_method1("from_unix_millis", (time.unix_millis(),))
});

macro_rules! members {
    ($($type:ident),+) => {$(
        show!($type => |member, py| {
            py.import("fats._enums")?.call_method1(stringify!($type), (member.name(),))
        });
    )+};
}

members!(Class, Format, Lamp, Path, Protocol, Scope, Transition, Verdict);

impl<T: Show> Show for Option<T> {
    fn show<'py>(&self, py: Python<'py>) -> PyResult<Any<'py>> {
        self.as_ref().map_or_else(|| Ok(py.None().into_bound(py)), |value| value.show(py))
    }
}

impl<T: Show> Show for Vec<T> {
    fn show<'py>(&self, py: Python<'py>) -> PyResult<Any<'py>> {
        let list = PyList::empty(py);
        self.iter().try_for_each(|item| list.append(item.show(py)?))?;
        Ok(list.into_any())
    }
}

impl<A: Show, B: Show> Show for (A, B) {
    fn show<'py>(&self, py: Python<'py>) -> PyResult<Any<'py>> {
        (self.0.show(py)?, self.1.show(py)?).into_bound_py_any(py)
    }
}

impl Show for std::sync::Arc<Record> {
    fn show<'py>(&self, py: Python<'py>) -> PyResult<Any<'py>> {
        match RecordView::new(self, &CODES) {
            RecordView::Message(view) => record!(py, "MessageRecord" {
                id: view.id, protocol: view.protocol, account: view.account, token: view.token,
                sequence: view.sequence, encrypted: view.encrypted, path: view.path,
                class_: view.class, data: view.data, events: view.events, xdata: view.xdata,
                attachments: view.attachments, deviations: view.deviations,
                received_at: view.received_at, sent_at: view.sent_at,
                occurred_at: view.occurred_at,
            }),
            RecordView::Supervision(view) => record!(py, "SupervisionRecord" {
                id: view.id, account: view.account, scope: view.scope, state: view.state,
                time: view.time, since: view.since,
            }),
            RecordView::System(view) => record!(py, "SystemRecord" {
                id: view.id, event: view.event.name(), fault: view.fault, account: view.account,
                user: view.user, detail: view.detail, time: view.time,
            }),
            other => record!(py, "Notice" { kind: "notice", detail: other.to_string() }),
        }
    }
}

/// A view as the dictionary of its JSON.
pub(crate) fn as_dict<'py>(py: Python<'py>, view: &impl serde::Serialize) -> PyResult<Any<'py>> {
    let json = serde_json::to_string(view).map_err(crate::error::invalid)?;
    py.import("json")?.call_method1("loads", (json,))
}

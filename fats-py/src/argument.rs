//! Python's values as the core's. No error quotes a value, since it may be a key.

use std::borrow::Cow;
use std::path::PathBuf;
use std::time::Duration;

use fats_proto::event::{Condition, Format, Transition};
use fats_proto::link::{Path, Protocol};
use fats_proto::role::rct::Answer;
use fats_proto::role::spt::Routing;
use fats_proto::role::{AckMode, Category};
use fats_proto::settings::CategorySetting;
use fats_proto::wire::ts50136::{CipherKind, DeviceId, Dialect, HashKind, Mode, Outcome};
use fats_proto::{Account, Key, Utc};
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::types::{PyByteArray, PyBytes, PyDict, PyList, PyMemoryView, PyString, PyTuple};
use serde::de::DeserializeOwned;

use crate::error::invalid;

pub(crate) type Any<'py> = Bound<'py, PyAny>;

/// A type that an argument can be read as.
pub(crate) trait Read: Sized {
    fn read(value: &Any<'_>) -> PyResult<Self>;
}

/// A parameter of such a type.
pub(crate) struct Arg<T>(pub(crate) T);

impl<T: Read> FromPyObject<'_, '_> for Arg<T> {
    type Error = PyErr;

    fn extract(value: Borrowed<'_, '_, PyAny>) -> PyResult<Self> {
        T::read(&value).map(Self)
    }
}

/// Named arguments: a dictionary's items, or an object's attributes.
pub(crate) struct Options<'a, 'py>(pub(crate) &'a Any<'py>);

impl Options<'_, '_> {
    /// Reads one, and names it in an error.
    pub(crate) fn get<T: Read>(&self, name: &str) -> PyResult<T> {
        let (py, is_dict) = (self.0.py(), self.0.is_instance_of::<PyDict>());
        let value = if is_dict { self.0.get_item(name)? } else { self.0.getattr(name)? };
        T::read(&value).map_err(|error| {
            let named = format!("{name}: {}", error.value(py));
            if error.is_instance_of::<PyTypeError>(py) {
                PyTypeError::new_err(named)
            } else if error.is_instance_of::<pyo3::exceptions::PyException>(py) {
                invalid(named)
            } else {
                error
            }
        })
    }

    /// Overwrites a default, unless the argument is `None`.
    pub(crate) fn set<T: Read>(&self, name: &str, setting: &mut T) -> PyResult<()> {
        if let Some(value) = self.get(name)? {
            *setting = value;
        }
        Ok(())
    }
}

pub(crate) fn expected(what: &str, value: &Any<'_>) -> PyErr {
    let found = value.get_type().name().map(|name| name.to_string()).unwrap_or_default();
    PyTypeError::new_err(format!("expected {what}, not {found}"))
}

pub(crate) fn bytes<'a>(value: &'a Any<'_>) -> PyResult<Cow<'a, [u8]>> {
    if let Ok(bytes) = value.cast::<PyBytes>() {
        Ok(bytes.as_bytes().into())
    } else if value.is_instance_of::<PyByteArray>() || value.is_instance_of::<PyMemoryView>() {
        Ok(PyByteArray::from(value)?.to_vec().into())
    } else {
        Err(expected("bytes", value))
    }
}

/// Bytes as they are, or text as UTF-8.
pub(crate) struct Data(pub(crate) Vec<u8>);

impl Read for Data {
    fn read(value: &Any<'_>) -> PyResult<Self> {
        let is_text = value.is_instance_of::<PyString>();
        Ok(Self(if is_text { String::read(value)?.into() } else { bytes(value)?.into() }))
    }
}

/// The index of a site or a receiver. Python counts them from 1, as scenarios and reports do.
#[derive(Clone, Copy)]
pub(crate) struct Index(pub(crate) usize);

impl Read for Index {
    fn read(value: &Any<'_>) -> PyResult<Self> {
        let index = usize::read(value)?.checked_sub(1);
        index.map(Self).ok_or_else(|| invalid("sites and receivers count from 1"))
    }
}

impl<T: Read> Read for Option<T> {
    fn read(value: &Any<'_>) -> PyResult<Self> {
        (!value.is_none()).then(|| T::read(value)).transpose()
    }
}

/// An iterator could be endless, so it has to be a list or a tuple.
impl<T: Read> Read for Vec<T> {
    fn read(value: &Any<'_>) -> PyResult<Self> {
        if !value.is_instance_of::<PyList>() && !value.is_instance_of::<PyTuple>() {
            return Err(expected("a list or a tuple", value));
        }
        value.try_iter()?.map(|item| T::read(&item?)).collect()
    }
}

impl<A: Read, B: Read> Read for (A, B) {
    fn read(value: &Any<'_>) -> PyResult<Self> {
        Ok((A::read(&value.get_item(0)?)?, B::read(&value.get_item(1)?)?))
    }
}

macro_rules! plain {
    ($($type:ty),+) => {$(
        impl Read for $type {
            fn read(value: &Any<'_>) -> PyResult<Self> {
                value.extract()
            }
        }
    )+};
}

plain!(bool, f64, PathBuf);

impl Read for String {
    fn read(value: &Any<'_>) -> PyResult<Self> {
        let text = value.cast::<PyString>().map_err(|_| expected("text", value))?;
        text.to_str().map(Self::from).map_err(|_| invalid("the text is not Unicode"))
    }
}

macro_rules! whole {
    ($($type:ty),+) => {$(
        impl Read for $type {
            fn read(value: &Any<'_>) -> PyResult<Self> {
                value.extract().map_err(|error: PyErr| {
                    if error.is_instance_of::<PyTypeError>(value.py()) {
                        return error;
                    }
                    invalid(format_args!("expected a number from {} to {}", Self::MIN, Self::MAX))
                })
            }
        }
    )+};
}

whole!(u8, u16, u32, u64, usize, i32, i64);

macro_rules! named {
    ($($type:ty),+) => {$(
        impl Read for $type {
            fn read(value: &Any<'_>) -> PyResult<Self> {
                Self::from_name(&String::read(value)?).ok_or_else(|| {
                    let names: Vec<_> = Self::ALL.iter().map(|choice| choice.name()).collect();
                    invalid(format_args!("expected one of {}", names.join(", ")))
                })
            }
        }
    )+};
}

named!(AckMode, CipherKind, Condition, Format, HashKind, Mode, Outcome, Path, Protocol, Routing);
named!(Transition);

macro_rules! parsed {
    ($($type:ty),+) => {$(
        impl Read for $type {
            fn read(value: &Any<'_>) -> PyResult<Self> {
                String::read(value)?.parse().map_err(invalid)
            }
        }
    )+};
}

parsed!(Account, fats_net::Endpoint, fats_sim::Node, std::net::SocketAddr);

impl Read for Key {
    fn read(value: &Any<'_>) -> PyResult<Self> {
        Self::from_bytes(&bytes(value)?).map_err(invalid)
    }
}

impl Read for DeviceId {
    fn read(value: &Any<'_>) -> PyResult<Self> {
        let id = bytes(value)?.as_ref().try_into();
        id.map(Self).map_err(|_| invalid("a device ID has 16 bytes"))
    }
}

impl Read for Answer {
    fn read(value: &Any<'_>) -> PyResult<Self> {
        match String::read(value)?.as_str() {
            "acknowledge" => Ok(Self::Acknowledge),
            "refuse" => Ok(Self::Refuse),
            "ignore" => Ok(Self::Ignore),
            _ => Err(invalid("expected one of acknowledge, refuse, ignore")),
        }
    }
}

fn through<'py>(function: &str, value: &Any<'py>) -> PyResult<Any<'py>> {
    value.py().import("fats._units")?.call_method1(function, (value,))
}

impl Read for Duration {
    fn read(value: &Any<'_>) -> PyResult<Self> {
        Ok(Self::from_millis(through("millis", value)?.extract()?))
    }
}

impl Read for Utc {
    fn read(value: &Any<'_>) -> PyResult<Self> {
        Ok(Self::from_unix_millis(through("unix_millis", value)?.extract()?))
    }
}

/// Reads what would be a name or a table in a configuration file.
fn setting<T: DeserializeOwned>(value: &Any<'_>) -> PyResult<T> {
    let json = String::read(&through("as_json", value)?)?;
    serde_json::from_str(&json).and_then(serde_json::from_value).map_err(invalid)
}

impl Read for Category {
    fn read(value: &Any<'_>) -> PyResult<Self> {
        setting(value).map(|CategorySetting(category)| category)
    }
}

impl Read for Dialect {
    fn read(value: &Any<'_>) -> PyResult<Self> {
        setting(value)
    }
}

impl Read for fats_sim::Transport {
    fn read(value: &Any<'_>) -> PyResult<Self> {
        setting(value)
    }
}

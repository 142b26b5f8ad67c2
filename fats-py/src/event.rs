//! Events, and the payloads that carry them.

use fats_proto::event::{self, Format, PanelLine};
use fats_proto::inspect::EventView;
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyString};

use crate::argument::{Any, Arg, Data, Options, Read, expected};
use crate::error::{invalid, undecodable};
use crate::record::{CODES, Show, as_dict};

/// One event of a message. Numbers are text, as on the wire.
#[pyclass(frozen, eq, hash, module = "fats")]
#[derive(PartialEq, Hash)]
pub(crate) struct Event(EventView);

impl Show for EventView {
    fn show<'py>(&self, py: Python<'py>) -> PyResult<Any<'py>> {
        Event(self.clone()).into_bound_py_any(py)
    }
}

#[pymethods]
impl Event {
    /// Two letters, or three digits.
    #[getter]
    fn code(&self) -> &str {
        &self.0.code
    }

    /// Contact ID's 1, 3 or 6.
    #[getter]
    fn qualifier(&self) -> Option<u8> {
        self.0.qualifier
    }

    /// The area or partition.
    #[getter]
    fn area(&self) -> Option<&str> {
        self.0.area.as_deref()
    }

    /// The number after the code.
    #[getter]
    fn zone(&self) -> Option<&str> {
        self.0.zone.as_deref()
    }

    /// The user.
    #[getter]
    fn user(&self) -> Option<&str> {
        self.0.user.as_deref()
    }

    /// The peripheral.
    #[getter]
    fn peripheral(&self) -> Option<&str> {
        self.0.peripheral.as_deref()
    }

    /// The label.
    #[getter]
    fn text(&self) -> Option<&str> {
        self.0.text.as_deref()
    }

    /// Whether the panel marked it as old.
    #[getter]
    fn old(&self) -> bool {
        self.0.old
    }

    /// Its class, which decides its priority.
    #[getter]
    fn class_<'py>(&self, py: Python<'py>) -> PyResult<Any<'py>> {
        self.0.class.show(py)
    }

    /// `class_`, under the name that it has in JSON.
    #[getter]
    fn class<'py>(&self, py: Python<'py>) -> PyResult<Any<'py>> {
        self.class_(py)
    }

    /// Whether it began, ended or persists.
    #[getter]
    fn transition<'py>(&self, py: Python<'py>) -> PyResult<Any<'py>> {
        self.0.transition.show(py)
    }

    /// What the code means, if it is known.
    #[getter]
    fn description(&self) -> Option<&str> {
        self.0.description.as_deref()
    }

    /// The event as the command prints it in JSON.
    fn to_dict<'py>(&self, py: Python<'py>) -> PyResult<Any<'py>> {
        as_dict(py, &self.0)
    }

    #[pyo3(signature = (_memo, /))]
    fn __deepcopy__(this: Py<Self>, _memo: &Any<'_>) -> Py<Self> {
        this
    }

    fn __str__(&self) -> String {
        self.0.to_string()
    }

    fn __repr__(&self) -> String {
        format!("<Event {}>", self.0)
    }
}

/// The content of one message, without the account.
///
/// `text` is a line as `fats transmit` reads it: `Nri1/FA001`, `1110 01 001`, `fire 7 Boiler room`
/// or `restore fire 7`. A named condition is written in `format`; with `raw`, the bytes are taken
/// as they are. Each item of `xdata` is a DC-09 extended data field that starts with its letter.
#[pyclass(frozen, eq, hash, module = "fats")]
#[derive(PartialEq, Hash)]
pub(crate) struct Payload(event::Payload);

fn typed(line: &[u8], format: Format) -> PyResult<event::Payload> {
    match PanelLine::parse(line, format).map_err(invalid)? {
        PanelLine::Message(payload) => Ok(payload),
        _ => Err(invalid("expected an event such as 'fire 7' or 'Nri1/FA001'")),
    }
}

impl Read for event::Payload {
    fn read(value: &Any<'_>) -> PyResult<Self> {
        match value.cast::<Payload>() {
            Ok(payload) => Ok(payload.get().0.clone()),
            Err(_) if value.is_instance_of::<PyString>() => {
                typed(&Data::read(value)?.0, Format::Dc03)
            }
            Err(_) => Err(expected("a Payload or text", value)),
        }
    }
}

#[pymethods]
impl Payload {
    #[new]
    #[pyo3(
        signature = (text, *, format = Arg(Format::Dc03), xdata = Arg(Vec::new())),
        text_signature = "(text, *, format='dc03', xdata=())"
    )]
    fn new(text: Arg<Data>, format: Arg<Format>, xdata: Arg<Vec<Data>>) -> PyResult<Self> {
        let mut payload = match format.0 {
            Format::Raw => event::Payload::raw(text.0.0).map_err(invalid)?,
            format => typed(&text.0.0, format)?,
        };
        for Data(field) in xdata.0 {
            let (&id, value) = field.split_first().ok_or_else(|| invalid("a field is empty"))?;
            payload = payload.with_field(id, value).map_err(invalid)?;
        }
        Ok(Self(payload))
    }

    /// The format.
    #[getter]
    fn format<'py>(&self, py: Python<'py>) -> PyResult<Any<'py>> {
        self.0.format().show(py)
    }

    /// The bytes in that format.
    #[getter]
    fn data(&self) -> &[u8] {
        self.0.data()
    }

    /// The events. Data that cannot be interpreted has none.
    #[getter]
    fn events<'py>(&self, py: Python<'py>) -> PyResult<Any<'py>> {
        EventView::of(&self.0, &CODES).show(py)
    }

    fn __repr__(&self) -> String {
        format!("<Payload {:?}>", self.0)
    }
}

#[pyfunction]
pub(crate) fn parse_payload(format: Arg<Format>, data: Arg<Data>) -> PyResult<Payload> {
    let read = if format.0 == Format::Dc05 { event::Payload::dc05 } else { event::Payload::dc03 };
    read(data.0.0).map(Payload).map_err(|error| undecodable("malformed", error))
}

#[pyfunction]
pub(crate) fn build_payload(options: &Bound<'_, PyDict>) -> PyResult<Payload> {
    let options = Options(options);
    let mut event = event::Event::new(options.get("condition")?, options.get("transition")?);
    (event.area, event.zone) = (options.get("area")?, options.get("zone")?);
    (event.user, event.text) = (options.get("user")?, options.get("text")?);
    event.to_payload(options.get("format")?).map(Payload).map_err(invalid)
}

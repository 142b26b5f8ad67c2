//! DC-09 frames.

use fats_net::{Clock, os_rng};
use fats_proto::event::{Format, Payload};
use fats_proto::inspect::Dc09View;
use fats_proto::link::Protocol;
use fats_proto::wire::dc09::{Draft, Error, Frame, Ids, Sequence, Token};
use fats_proto::{Account, Cipher, Key, Utc};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::argument::{Any, Arg, Data, Options, bytes};
use crate::error::{invalid, undecodable};
use crate::record::{CODES, Show, as_dict};

/// A DC-09 frame, decrypted and interpreted. Each attribute becomes a Python object when it is read.
#[pyclass(frozen, eq, hash, module = "fats.dc09")]
#[derive(PartialEq, Hash)]
pub(crate) struct Message(Dc09View);

macro_rules! message {
    ($($(#[$doc:meta])* $name:ident,)+) => {
        #[pymethods]
        impl Message {
            $($(#[$doc])* #[getter]
            fn $name<'py>(&self, py: Python<'py>) -> PyResult<Any<'py>> {
                self.0.$name.show(py)
            })+

            /// Always `message`.
            #[getter]
            fn kind(&self) -> &'static str {
                "message"
            }

            /// Always `dc09`.
            #[getter]
            fn protocol<'py>(&self, py: Python<'py>) -> PyResult<Any<'py>> {
                Protocol::Dc09.show(py)
            }

            /// The frame field by field, as names and values.
            fn explain<'py>(&self, py: Python<'py>) -> PyResult<Any<'py>> {
                self.0.explain().show(py)
            }

            /// The record that `fats decode --json` prints.
            fn to_dict<'py>(&self, py: Python<'py>) -> PyResult<Any<'py>> {
                as_dict(py, &Tagged { kind: self.kind(), protocol: Protocol::Dc09, view: &self.0 })
            }

            fn __repr__(&self) -> String {
                let Dc09View { token, sequence, account, data, .. } = &self.0;
                let account = account.as_deref().unwrap_or_default().escape_debug();
                format!("<dc09.Message {} {sequence:04} #{account} {data:?}>", token.escape_debug())
            }
        }
    };
}

message! {
    /// The header's account, or else the data's.
    account,
    /// The token, without `*`.
    token,
    /// The sequence number.
    sequence,
    /// Whether it was encrypted.
    encrypted,
    /// The digits after `R`.
    receiver,
    /// The digits after `L`.
    line,
    /// The data as text, whether or not it could be interpreted.
    data,
    /// The events. A poll has none.
    events,
    /// Each extended data field, starting with its letter.
    xdata,
    /// The time of sending.
    sent_at,
    /// The time in `[H]`.
    occurred_at,
    /// How it departs from the standards.
    deviations,
    /// The CRC.
    crc,
    /// The value of the length field.
    length,
}

#[derive(serde::Serialize)]
struct Tagged<'a> {
    kind: &'static str,
    protocol: Protocol,
    #[serde(flatten)]
    view: &'a Dc09View,
}

fn open(frame: Result<Frame<'_>, Error>, cipher: Option<&Cipher>) -> PyResult<Message> {
    let view = frame.and_then(|frame| Dc09View::new(&frame, cipher, &CODES));
    view.map(Message).map_err(|error| undecodable(error.word(), error))
}

/// Reads one frame, and decrypts it with `key` if it is encrypted. Raises `fats.DecodeError`.
#[pyfunction]
#[pyo3(signature = (frame, key = None))]
pub(crate) fn parse(frame: &Any<'_>, key: Option<Arg<Key>>) -> PyResult<Message> {
    let cipher = key.map(|key| Cipher::new(&key.0));
    open(Frame::parse(&bytes(frame)?), cipher.as_ref())
}

/// Reads every frame of a stream. Raises `fats.DecodeError` at the first bad one.
#[pyfunction]
#[pyo3(signature = (stream, key = None))]
pub(crate) fn parse_all(stream: &Any<'_>, key: Option<Arg<Key>>) -> PyResult<Vec<Message>> {
    let cipher = key.map(|key| Cipher::new(&key.0));
    Frame::all(&bytes(stream)?).map(|frame| open(frame, cipher.as_ref())).collect()
}

#[pyfunction]
pub(crate) fn build_frame(options: &Bound<'_, PyDict>) -> PyResult<Vec<u8>> {
    let options = Options(options);
    let (payload, account): (Option<Payload>, Account) =
        (options.get("payload")?, options.get("account")?);
    let (token, mut data, mut xdata) = match &payload {
        None => (Token::Null, Data(Vec::new()), Vec::new()),
        Some(payload) => {
            let token = match payload.format() {
                Format::Dc03 => Token::SiaDcs,
                Format::Dc05 => Token::AdmCid,
                _ => return Err(invalid("DC-09 carries only DC-03 and Contact ID payloads")),
            };
            let data = [b"#", account.as_bytes(), b"|", payload.data()].concat();
            (token, Data(data), payload.xdata().as_bytes().to_vec())
        }
    };
    options.set("data", &mut data)?;
    for Data(field) in options.get::<Vec<Data>>("xdata")? {
        xdata.extend([b"[", &field[..], b"]"].concat());
    }
    let (receiver, line): (Option<String>, Option<String>) =
        (options.get("receiver")?, options.get("line")?);
    let ids = Ids::new(receiver.as_deref(), line.as_deref(), account).map_err(invalid)?;
    let (mut ids, mut token) = (Data(ids.as_bytes().into()), String::from(token.name()));
    options.set("ids", &mut ids)?;
    options.set("token", &mut token)?;
    let sequence = options.get::<Option<u16>>("sequence")?.unwrap_or(payload.is_some().into());
    let sequence = Sequence::new(sequence).ok_or_else(|| invalid("sequence: at most 9999"))?;

    let (mut draft, mut frame) = (Draft::new(&token, sequence, &ids.0), Vec::new());
    let (key, stamp): (Option<Key>, Option<Utc>) = (options.get("key")?, options.get("sent_at")?);
    (draft.data, draft.xdata) = (&data.0, &xdata);
    draft.stamp = stamp.or_else(|| key.is_some().then(Clock::utc));
    match key {
        Some(key) => draft.write_encrypted(&Cipher::new(&key), &mut os_rng(), &mut frame),
        None => draft.write(&mut frame),
    }
    .map_err(invalid)?;
    for (name, place) in [("crc", 1..5), ("length", 5..9)] {
        if let Some(value) = options.get::<Option<u16>>(name)? {
            frame[place].copy_from_slice(format!("{value:04X}").as_bytes());
        }
    }
    Ok(frame)
}

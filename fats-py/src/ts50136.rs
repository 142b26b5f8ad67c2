//! TS 50136-9 datagrams and secrets.

use fats_net::os_rng;
use fats_proto::event::{Format, Payload};
use fats_proto::inspect::Ts50136View;
use fats_proto::rand_core::Rng;
use fats_proto::wire::ts50136::{
    self as wire, Datagram, DeviceId, Dialect, EventBody, Handle, HashKind, Kind, Ntp, Outcome,
    Sealing,
};
use fats_proto::{Account, Cipher, Key, Utc};
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyString};

use crate::argument::{Any, Arg, Data, Options, Read, bytes};
use crate::error::{invalid, undecodable};
use crate::record::{CODES, record};

/// The one-time handle and key with which a transmitter is commissioned, from their written form.
#[pyclass(frozen, eq, hash, module = "fats.ts50136")]
#[derive(PartialEq, Hash)]
pub(crate) struct Secret(pub(crate) wire::Secret);

#[pymethods]
impl Secret {
    #[new]
    fn new(text: Arg<wire::Secret>) -> Self {
        Self(text.0)
    }

    /// The one-time handle.
    #[getter]
    fn handle(&self) -> u32 {
        self.0.handle().0
    }

    /// The one-time key.
    #[getter]
    fn key(&self) -> &[u8] {
        self.0.key().expose()
    }

    /// The written form, to be carried to the site.
    fn reveal<'py>(&self, py: Python<'py>) -> Bound<'py, PyString> {
        PyString::new(py, &self.0.reveal())
    }

    fn __repr__(&self) -> String {
        format!("<Secret {}>", self.0.handle())
    }
}

impl Read for wire::Secret {
    fn read(value: &Any<'_>) -> PyResult<Self> {
        match value.cast::<Secret>() {
            Ok(secret) => Ok(secret.get().0.clone()),
            Err(_) => String::read(value)?.parse().map_err(invalid),
        }
    }
}

/// A message ID, by its name or its number.
struct MessageId(u8);

impl Read for MessageId {
    fn read(value: &Any<'_>) -> PyResult<Self> {
        let Ok(name) = String::read(value) else { return u8::read(value).map(Self) };
        let id = (0..=u8::MAX).find(|&id| Kind::name_of(id) == Some(&name));
        id.map(Self).ok_or_else(|| invalid("expected a name such as EVENT_MSG, or a number"))
    }
}

struct Protection {
    cipher: Option<Cipher>,
    hash: HashKind,
    device_id: DeviceId,
    dialect: Dialect,
}

impl Protection {
    fn new(options: &Options<'_, '_>) -> PyResult<Self> {
        Ok(Self {
            cipher: options.get::<Option<Key>>("key")?.as_ref().map(Cipher::new),
            hash: options.get("hash")?,
            device_id: options.get::<Option<_>>("device_id")?.unwrap_or_default(),
            dialect: options.get::<Option<_>>("dialect")?.unwrap_or_default(),
        })
    }

    fn sealing(&self) -> Sealing<'_> {
        Sealing::new(self.cipher.as_ref(), self.hash, &self.device_id.0, &self.dialect)
    }
}

#[pyfunction]
pub(crate) fn parse_datagram<'py>(
    datagram: &Any<'py>,
    options: &Bound<'_, PyDict>,
) -> PyResult<Any<'py>> {
    let (protection, mut scratch) = (Protection::new(&Options(options))?, Vec::new());
    let view = Datagram::open(&bytes(datagram)?, &protection.sealing(), &mut scratch)
        .and_then(|datagram| Ts50136View::new(&datagram, &protection.dialect, &CODES))
        .map_err(|error| undecodable(error.word(), error))?;
    record!(datagram.py(), "fats.ts50136", "Message" {
        r#type: view.name, message_id: view.message_id, handle: view.handle, tx: view.tx,
        rx: view.rx, version: view.version, result: view.result.map(Outcome::name),
        body: view.body, command: view.command, account: view.account, data: view.data,
        events: view.events, attachments: view.attachments, sent_at: view.sent_at,
        occurred_at: view.occurred_at, deviations: view.deviations,
    })
}

fn write_event(options: &Options<'_, '_>, dialect: &Dialect, body: &mut Vec<u8>) -> PyResult<()> {
    let Some(payload) = options.get::<Option<Payload>>("payload")? else { return Ok(()) };
    let (protocol, account) = match (payload.format(), options.get::<Option<Account>>("account")?) {
        (Format::Dc03, account) => (dialect.protocols.dc03, account),
        (Format::Dc05, account) => (dialect.protocols.contact_id, account),
        _ => (dialect.protocols.manufacturer, None),
    };
    let mut data = account.map(|account| format!("#{account}|").into_bytes()).unwrap_or_default();
    data.extend(payload.data());
    let mut event = EventBody::default();
    event.events.push((protocol, &data));
    event.occurred = options.get::<Option<Utc>>("occurred_at")?.map(Ntp::from_utc);
    event.sent = options.get::<Option<Utc>>("sent_at")?.map(Ntp::from_utc);
    event.write(body);
    Ok(())
}

#[pyfunction]
pub(crate) fn build_datagram(options: &Bound<'_, PyDict>) -> PyResult<Vec<u8>> {
    let options = Options(options);
    let (mut protection, MessageId(id)) = (Protection::new(&options)?, options.get("type")?);
    let result = options.get::<Option<Outcome>>("result")?;
    let mut body = Vec::from_iter(result.map(|result| protection.dialect.results.code(result)));
    write_event(&options, &protection.dialect, &mut body)?;
    body.extend(options.get::<Data>("body")?.0);
    let command: Option<(MessageId, Data)> = options.get("command")?;

    let (handle, tx, rx) = (options.get("handle")?, options.get("tx")?, options.get("rx")?);
    let mut datagram = Datagram::new(Handle(handle), tx, rx, id, &body);
    options.set("version", &mut datagram.version)?;
    datagram.command = command.as_ref().map(|(id, body)| (id.0, &body.0[..]));
    // The ID is hashed but not sent, so another one spoils the hash and nothing else.
    protection.device_id.0[0] ^= u8::from(options.get::<bool>("bad_hash")?);
    let (mut padding, mut sealed) = (vec![0; datagram.padding_len()], Vec::new());
    os_rng().fill_bytes(&mut padding);
    datagram.seal(&protection.sealing(), &padding, &mut sealed).map_err(invalid)?;
    Ok(sealed)
}

//! A transmitter that is stepped by hand, and any transmitter's events.

use std::sync::Mutex;
use std::time::Duration;

use fats_proto::event::Payload;
use fats_proto::link::{LinkEvent, Path};
use fats_proto::rand_core::SeedableRng;
use fats_proto::role::spt::{self, Indications, Recovery, Route, Slot, SptConfig, SptEvent};
use fats_proto::role::{AckMode, Category, WriteId};
use fats_proto::wire::ts50136::DeviceId;
use fats_proto::{Account, Instant, Key, KeySize, Now};
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyTuple};
use rand_chacha::ChaCha20Rng;

use crate::argument::{Any, Arg, Index, Read, bytes};
use crate::clock::Clock;
use crate::error::{Refused, invalid};
use crate::link::Link;
use crate::lock;
use crate::record::{Show, record};

/// A transmitter without sockets or storage, on a `Clock`.
///
/// It has one `Link` for each receiver; their addresses are not used. After each `report` or
/// `handle_*`, drain the `poll_*` methods. To restart it, make another with the same `seed` and
/// the slots that it wrote as `storage`. All of its randomness comes from `seed`, so it is for
/// tests only.
#[pyclass(frozen, module = "fats")]
pub(crate) struct Spt {
    clock: Clock,
    machine: Mutex<spt::Spt>,
}

impl Spt {
    fn with<T>(&self, call: impl FnOnce(&mut spt::Spt, Now) -> T) -> T {
        call(&mut lock(&self.machine), self.clock.now())
    }
}

#[pymethods]
impl Spt {
    #[new]
    #[pyo3(
        signature = (
            clock, account, *links, category = Arg(Category::CUSTOM), has_backup = false,
            panel_ack = Arg(AckMode::StoreAndForward), storage = None, seed = Arg(0)
        ),
        text_signature = "(clock, account, *links, category='custom', has_backup=False, \
                          panel_ack='store-and-forward', storage=None, seed=0)"
    )]
    #[expect(clippy::too_many_arguments, reason = "they are keywords in Python")]
    fn new(
        clock: &Clock,
        account: Arg<Account>,
        links: &Bound<'_, PyTuple>,
        category: Arg<Category>,
        has_backup: bool,
        panel_ack: Arg<AckMode>,
        storage: Option<&Bound<'_, PyDict>>,
        seed: Arg<u64>,
    ) -> PyResult<Self> {
        let mut rng = ChaCha20Rng::seed_from_u64(seed.0);
        let (id, log_key) = (DeviceId::random(&mut rng), Key::random(KeySize::Aes256, &mut rng));
        let receivers = links.iter().map(|link| Link::new(&link)?.receiver(account.0, || Ok(id)));
        let mut config = SptConfig::new(category.0, receivers.collect::<PyResult<_>>()?, log_key);
        (config.has_backup, config.panel_ack) = (has_backup, panel_ack.0);
        let mut recovery = Recovery::new();
        for (slot, data) in storage.map(|slots| slots.copy()).transpose()?.into_iter().flatten() {
            if !data.is_none() {
                recovery.load(Slot(u16::read(&slot)?), &bytes(&data)?).map_err(invalid)?;
            }
        }
        // A restart must not repeat the random numbers of the life before it.
        rng.set_stream(1 + clock.now().instant.as_millis());
        let machine = spt::Spt::new(clock.now(), config, recovery, rng).map_err(invalid)?;
        Ok(Self { clock: clock.clone(), machine: Mutex::new(machine) })
    }

    /// Takes a message from the panel, and returns its serial. Raises `fats.Refused`.
    fn report(&self, payload: Arg<Payload>) -> PyResult<u32> {
        let serial = self.with(|spt, now| spt.report(now, payload.0));
        serial.map_err(|refused| Refused::new_err(refused.to_string()))
    }

    /// Takes a datagram, or the next bytes of a stream, from one receiver on one path.
    #[pyo3(
        signature = (data, path = Arg(Path::Primary), receiver = Arg(Index(0))),
        text_signature = "($self, data, path='primary', receiver=1)"
    )]
    fn handle_input(&self, data: &Any<'_>, path: Arg<Path>, receiver: Arg<Index>) -> PyResult<()> {
        let (data, route) = (bytes(data)?, Route { path: path.0, receiver: receiver.0.0 });
        self.with(|spt, now| spt.handle_input(now, route, &data));
        Ok(())
    }

    /// Runs the timers that are due.
    fn handle_timeout(&self) {
        self.with(spt::Spt::handle_timeout);
    }

    /// Confirms that this write, and every one before it, is durable.
    fn handle_stored(&self, id: Arg<u64>) {
        self.with(|spt, now| spt.handle_stored(now, WriteId(id.0)));
    }

    /// Takes the state of the power supply.
    #[pyo3(signature = (*, mains_ok, battery_ok))]
    fn handle_power(&self, mains_ok: bool, battery_ok: bool) {
        self.with(|spt, now| spt.handle_power(now, mains_ok, battery_ok));
    }

    /// Takes the state of a path's network interface.
    #[pyo3(signature = (path, *, is_up))]
    fn handle_interface(&self, path: Arg<Path>, is_up: bool) {
        self.with(|spt, now| spt.handle_interface(now, path.0, is_up));
    }

    /// The next change to storage.
    fn poll_store<'py>(&self, py: Python<'py>) -> PyResult<Option<Any<'py>>> {
        let Some(write) = self.with(|spt, _| spt.poll_store()) else { return Ok(None) };
        record!(py, "SptWrite" { id: write.id().0, slot: write.slot().0, data: write.bytes() })
            .map(Some)
    }

    /// The next bytes to send, and their route.
    fn poll_transmit<'py>(&self, py: Python<'py>) -> PyResult<Option<Any<'py>>> {
        let Some((route, out)) = self.with(spt::Spt::poll_transmit) else { return Ok(None) };
        record!(py, "Transmit" {
            data: &out.bytes[..], path: route.path, receiver: Index(route.receiver),
            reconnect: out.reconnect,
        })
        .map(Some)
    }

    /// The next event.
    fn poll_event<'py>(&self, py: Python<'py>) -> PyResult<Any<'py>> {
        self.with(|spt, _| spt.poll_event()).show(py)
    }

    /// When to call `handle_timeout`, as a reading of the clock's `elapsed`.
    fn poll_timeout(&self) -> Duration {
        self.with(|spt, _| spt.poll_timeout()) - Instant::ZERO
    }

    /// Whether the transmitter holds this path to have failed.
    fn is_path_down(&self, path: Arg<Path>) -> bool {
        self.with(|spt, _| spt.is_path_down(path.0))
    }

    /// How many messages wait for their acknowledgement.
    #[getter]
    fn queue_len(&self) -> usize {
        self.with(|spt, _| spt.queue_len())
    }

    /// The lamps and the fault output.
    #[getter]
    fn indications<'py>(&self, py: Python<'py>) -> PyResult<Any<'py>> {
        self.with(|spt, _| spt.indications()).show(py)
    }

    fn __repr__(&self) -> String {
        format!("<Spt, {} queued>", self.queue_len())
    }
}

impl Show for Indications {
    fn show<'py>(&self, py: Python<'py>) -> PyResult<Any<'py>> {
        record!(py, "Indications" {
            fire: self.fire, fault: self.fault, power: self.power,
            fault_output_open: self.fault_output_open,
        })
    }
}

fn describe(event: &LinkEvent) -> String {
    match event {
        LinkEvent::Failed(_, failure) => failure.to_string(),
        LinkEvent::Ignored(cause) => format!("some input was ignored: {cause}"),
        // A receiver's data may be a key.
        LinkEvent::Data(data) => format!("the receiver sent {} bytes", data.len()),
        other => format!("{other:?}"),
    }
}

impl Show for SptEvent {
    fn show<'py>(&self, py: Python<'py>) -> PyResult<Any<'py>> {
        macro_rules! event {
            ($($fields:tt)+) => { record!(py, "TransmitterEvent" { kind: $($fields)+ }) };
        }
        match *self {
            Self::Accepted(serial) => event!("accepted", serial: serial),
            Self::AcknowledgePanel(serial) => event!("acknowledge-panel", serial: serial),
            Self::Delivered { serial, route: Route { path, receiver }, time } => {
                event!("delivered", serial: serial, path: path, receiver: Index(receiver), time: time)
            }
            Self::Overdue(serial) => event!("overdue", serial: serial),
            Self::Condition(condition, active) => {
                event!("condition", condition: condition.name(), active: active)
            }
            Self::Indications(shown) => event!("indications", indications: shown),
            Self::Commissioned(receiver) => event!("commissioned", receiver: Index(receiver)),
            Self::Link(Route { path, receiver }, ref event) => {
                event!("link", path: path, receiver: Index(receiver), detail: describe(event))
            }
            ref other => event!("other", detail: format!("{other:?}")),
        }
    }
}

//! A receiver that is stepped by hand, and any receiver's events.

use std::net::{Ipv4Addr, SocketAddr};
use std::sync::Mutex;
use std::time::Duration;

use fats_proto::link::ts50136::Enrolment;
use fats_proto::link::{Origin, Path, dc09};
use fats_proto::rand_core::SeedableRng;
use fats_proto::role::rct::{self, Answer, Change, Counters, RctConfig, RctEvent, Site, SiteLink};
use fats_proto::role::{AckMode, Category, WriteId};
use fats_proto::wire::ts50136::DeviceId;
use fats_proto::{Account, Instant, Now};
use pyo3::prelude::*;
use pyo3::types::PyTuple;
use rand_chacha::ChaCha20Rng;

use crate::argument::{Any, Arg, Read, bytes};
use crate::clock::Clock;
use crate::error::invalid;
use crate::link::supervised;
use crate::lock;
use crate::record::{Show, record};
use crate::ts50136::Secret;

/// A receiver without sockets or storage, on a `Clock`.
///
/// After each `handle_*`, drain the `poll_*` methods. Nothing is acknowledged before its write is
/// confirmed. With `has_centre`, which `pass-through` implies, records come from `poll_forward`
/// until they are answered. All of its randomness comes from `seed`, so it is for tests only.
#[pyclass(frozen, module = "fats")]
pub(crate) struct Rct {
    clock: Clock,
    machine: Mutex<rct::Rct>,
    device_id: DeviceId,
    rng: Mutex<ChaCha20Rng>,
}

impl Rct {
    fn with<T>(&self, call: impl FnOnce(&mut rct::Rct, Now) -> T) -> T {
        call(&mut lock(&self.machine), self.clock.now())
    }
}

/// The core tells senders apart by address, so a peer's number stands in for its port.
fn origin(path: Arg<Path>, peer: Arg<u16>) -> Origin {
    Origin::new(path.0 as u8, path.0, SocketAddr::from((Ipv4Addr::LOCALHOST, peer.0)))
}

#[pymethods]
impl Rct {
    #[new]
    #[pyo3(
        signature = (
            clock, *sites, mode = Arg(AckMode::StoreAndForward), has_centre = false,
            any_account = false, strict = false, seed = Arg(0)
        ),
        text_signature = "(clock, *sites, mode='store-and-forward', has_centre=False, \
                          any_account=False, strict=False, seed=0)"
    )]
    fn new(
        clock: &Clock,
        sites: &Bound<'_, PyTuple>,
        mode: Arg<AckMode>,
        has_centre: bool,
        any_account: bool,
        strict: bool,
        seed: Arg<u64>,
    ) -> PyResult<Self> {
        let (mut config, now) = (RctConfig::default(), clock.now());
        (config.mode, config.has_centre) = (mode.0, has_centre || mode.0 == AckMode::PassThrough);
        config.dc09.any_account = any_account.then(dc09::AccountConfig::default);
        config.dc09.strict = strict;
        // Stream 0 is that of an SPT with the same seed.
        let mut rng = ChaCha20Rng::seed_from_u64(seed.0);
        rng.set_stream(u64::MAX);
        let mut machine =
            rct::Rct::new(now, config, ChaCha20Rng::from_rng(&mut rng)).map_err(invalid)?;
        for site in Vec::<Site>::read(sites)? {
            machine.insert_site(now, site).map_err(invalid)?;
        }
        machine.start(now, 0);
        let device_id = DeviceId::random(&mut rng);
        Ok(Self { clock: clock.clone(), machine: machine.into(), device_id, rng: rng.into() })
    }

    /// Adds a DC-09 site, or changes one and keeps its state.
    fn insert_site(&self, site: Arg<Site>) -> PyResult<()> {
        self.with(|rct, now| rct.insert_site(now, site.0)).map(drop).map_err(invalid)
    }

    /// Adds a TS 50136-9 site, and returns the secret with which its transmitter is commissioned.
    #[pyo3(signature = (account, *, category = None, has_backup = false))]
    fn issue(
        &self,
        account: Arg<Account>,
        category: Option<Arg<Category>>,
        has_backup: bool,
    ) -> PyResult<Secret> {
        let (enrolment, secret) =
            Enrolment::issue(account.0, self.device_id, &mut *lock(&self.rng));
        let site = Site::new(SiteLink::Ts50136(enrolment));
        self.insert_site(Arg(supervised(site, category.map(|category| category.0), has_backup)))?;
        Ok(Secret(secret))
    }

    /// Takes one datagram in either protocol. `peer` is your own number for its sender.
    #[pyo3(
        signature = (data, path = Arg(Path::Primary), peer = Arg(0)),
        text_signature = "($self, data, path='primary', peer=0)"
    )]
    fn handle_datagram(&self, data: &Any<'_>, path: Arg<Path>, peer: Arg<u16>) -> PyResult<()> {
        bytes(data)
            .map(|data| self.with(|rct, now| rct.handle_datagram(now, origin(path, peer), &data)))
    }

    /// Takes the next bytes of a DC-09 stream. No bytes mean its end.
    #[pyo3(
        signature = (data, path = Arg(Path::Primary), peer = Arg(0)),
        text_signature = "($self, data, path='primary', peer=0)"
    )]
    fn handle_stream(&self, data: &Any<'_>, path: Arg<Path>, peer: Arg<u16>) -> PyResult<()> {
        match &*bytes(data)? {
            [] => self.with(|rct, now| rct.handle_stream_end(now, origin(path, peer))),
            data => self.with(|rct, now| rct.handle_stream(now, origin(path, peer), data)),
        }
        Ok(())
    }

    /// Runs the timers that are due.
    fn handle_timeout(&self) {
        self.with(rct::Rct::handle_timeout);
    }

    /// Confirms that this write, and every one before it, is durable.
    fn handle_stored(&self, id: Arg<u64>) {
        self.with(|rct, now| rct.handle_stored(now, WriteId(id.0)));
    }

    /// Takes the centre's answer to the record with this ID.
    fn handle_answer(&self, id: Arg<u64>, answer: Arg<Answer>) {
        self.with(|rct, now| rct.handle_answer(now, id.0, answer.0));
    }

    /// Takes a sign of life from the centre.
    fn handle_centre_alive(&self) {
        self.with(rct::Rct::handle_centre_alive);
    }

    /// The next change to the store.
    fn poll_store<'py>(&self, py: Python<'py>) -> PyResult<Option<Any<'py>>> {
        let Some(write) = self.with(|rct, _| rct.poll_store()) else { return Ok(None) };
        let stored = if let Change::Record(stored) = write.change { Some(stored) } else { None };
        record!(py, "RctWrite" { id: write.id.0, record: stored }).map(Some)
    }

    /// The next bytes to send, and where to.
    fn poll_transmit<'py>(&self, py: Python<'py>) -> PyResult<Option<Any<'py>>> {
        let reply = self.with(|rct, _| rct.poll_transmit().map(|(to, data)| (to, data.to_vec())));
        let Some((to, data)) = reply else { return Ok(None) };
        record!(py, "Reply" { data: &data[..], path: to.path, peer: to.address.port() }).map(Some)
    }

    /// The next record for the centre, fire first. Without an answer it comes again after 5 s.
    fn poll_forward<'py>(&self, py: Python<'py>) -> PyResult<Any<'py>> {
        self.with(rct::Rct::poll_forward).show(py)
    }

    /// The next record that became durable, or the next notice.
    fn poll_event<'py>(&self, py: Python<'py>) -> PyResult<Any<'py>> {
        self.with(|rct, _| rct.poll_event()).show(py)
    }

    /// When to call `handle_timeout`, as a reading of the clock's `elapsed`.
    fn poll_timeout(&self) -> Option<Duration> {
        self.with(|rct, _| rct.poll_timeout()).map(|deadline| deadline - Instant::ZERO)
    }

    /// The counts since the start.
    #[getter]
    fn counters<'py>(&self, py: Python<'py>) -> PyResult<Any<'py>> {
        self.with(|rct, _| rct.counters()).show(py)
    }

    fn __repr__(&self) -> String {
        format!("<Rct, {} messages>", self.with(|rct, _| rct.counters().messages))
    }
}

impl Show for Counters {
    fn show<'py>(&self, py: Python<'py>) -> PyResult<Any<'py>> {
        record!(py, "Counters" {
            heard: self.heard, messages: self.messages, rejected: self.rejected,
            backlog: self.backlog, unstored: self.unstored, sites: self.sites,
            sites_down: self.sites_down, store_failed: self.store_failed,
            centre_failed: self.centre_failed,
        })
    }
}

impl Show for RctEvent {
    fn show<'py>(&self, py: Python<'py>) -> PyResult<Any<'py>> {
        match self {
            Self::Stored(stored) => stored.show(py),
            Self::Rejected { origin, rejection, .. } => record!(py, "Notice" {
                kind: "rejected", detail: rejection.to_string(), account: rejection.account,
                path: origin.path,
            }),
            Self::Notice(account, notice) => record!(py, "Notice" {
                kind: "notice", detail: format!("{notice:?}"), account: *account,
            }),
            other => record!(py, "Notice" { kind: "notice", detail: format!("{other:?}") }),
        }
    }
}

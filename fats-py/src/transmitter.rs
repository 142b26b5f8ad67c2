//! A transmitter on sockets.

use std::path::PathBuf;

use fats_net::{Identity, TransmitterConfig, TransmitterEvent};
use fats_proto::event::Payload;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyList};

use crate::argument::{Any, Arg, Options};
use crate::error::net;
use crate::link::Link;
use crate::mailbox::{Mailbox, Running};
use crate::record::{Show, record};

#[pyclass(frozen, module = "fats._native")]
pub(crate) struct Transmitter {
    config: TransmitterConfig,
    running: Running<fats_net::Transmitter>,
}

#[pymethods]
impl Transmitter {
    #[new]
    fn new(links: &Bound<'_, PyList>, options: &Bound<'_, PyDict>) -> PyResult<Self> {
        let options = Options(options);
        let (account, folder): (_, PathBuf) = (options.get("account")?, options.get("data_dir")?);
        let device_id = || {
            let identity = Identity::open_or_create(folder.join("device.identity"), account, None);
            identity.map(|identity| identity.device_id()).map_err(net)
        };
        let mut receivers = Vec::new();
        for link in links {
            let link = Link::new(&link)?;
            receivers.push((
                link.receiver(account, device_id)?,
                link.primary()?,
                link.0.get("backup")?,
            ));
        }
        let mut config =
            TransmitterConfig::new(&folder, options.get("category")?, receivers).map_err(net)?;
        let spt = &mut config.spt;
        (spt.routing, spt.panel_ack) = (options.get("routing")?, options.get("panel_ack")?);
        (spt.format, spt.queue_capacity) = (options.get("format")?, options.get("queue")?);
        spt.primary_poll = options.get("primary_poll")?;
        spt.backup_poll = options.get("backup_poll")?;
        spt.reply_timeout = options.get("reply_timeout")?;
        Ok(Self { config, running: Running::new() })
    }

    fn start(&self) -> PyResult<(Mailbox, Mailbox)> {
        self.running.start(fats_net::Transmitter::start(self.config.clone()))
    }

    fn stop(&self) -> PyResult<Mailbox> {
        self.running.stop(fats_net::Transmitter::stop)
    }

    fn report(&self, payload: Arg<Payload>) -> PyResult<Mailbox> {
        let serial =
            self.running.with(|transmitter| transmitter.report(payload.0))?.map_err(net)?;
        Mailbox::of(async { serial.await.map_err(net) })
    }

    fn handle_power(&self, mains_ok: bool, battery_ok: bool) -> PyResult<()> {
        self.running
            .with(|running| running.with(|spt, now| spt.handle_power(now, mains_ok, battery_ok)))
    }

    fn queue_len(&self) -> PyResult<usize> {
        self.running.with(|running| running.with(|spt, _| spt.queue_len()))
    }

    fn indications<'py>(&self, py: Python<'py>) -> PyResult<Any<'py>> {
        self.running.with(|running| running.with(|spt, _| spt.indications()))?.show(py)
    }
}

impl Show for TransmitterEvent {
    fn show<'py>(&self, py: Python<'py>) -> PyResult<Any<'py>> {
        let detail = match self {
            Self::Spt(event) => return event.show(py),
            Self::Problem(problem) => problem.clone(),
            other => format!("{other:?}"),
        };
        record!(py, "TransmitterEvent" { kind: "problem", detail: detail })
    }
}

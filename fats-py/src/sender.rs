//! One link on one socket, and commissioning.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use fats_net::{Identity, next_serial};
use fats_proto::Account;
use fats_proto::event::Payload;
use fats_proto::link::{Outbound, TransmitLink, dc09, ts50136};
use fats_proto::wire::ts50136::{DeviceId, Secret};
use pyo3::prelude::*;
use tokio::sync::{Mutex, watch};

use crate::argument::{Any, Arg};
use crate::error::{invalid, net, stopped};
use crate::link::Link;
use crate::mailbox::{Mailbox, runtime};

enum Either {
    Dc09(Box<fats_net::Sender<dc09::Transmitter>>),
    Ts50136(Box<fats_net::Sender<ts50136::Transmitter>>),
}

#[pyclass(frozen, module = "fats._native")]
pub(crate) struct Sender {
    /// The link has one request outstanding, so callers take turns.
    link: Arc<Mutex<Option<Either>>>,
    is_closed: watch::Sender<bool>,
}

async fn request<L: TransmitLink>(
    sender: &mut fats_net::Sender<L>,
    payload: Option<Payload>,
) -> Result<Duration, fats_net::Error> {
    match payload {
        Some(payload) => sender.send(&Outbound::new(next_serial(), payload)).await,
        None => sender.poll().await,
    }
}

impl Sender {
    /// Sends a message, or else a poll.
    fn start(&self, payload: Option<Payload>) -> PyResult<Mailbox> {
        let (link, mut is_closed) = (self.link.clone(), self.is_closed.subscribe());
        let send = async move {
            match link.lock().await.as_mut() {
                Some(Either::Dc09(sender)) => request(sender, payload).await.map_err(net),
                Some(Either::Ts50136(sender)) => request(sender, payload).await.map_err(net),
                None => Err(stopped()),
            }
        };
        Mailbox::of(async move {
            tokio::select! {
                biased;
                _ = is_closed.wait_for(|&is_closed| is_closed) => Err(stopped()),
                time = send => time,
            }
        })
    }
}

#[pymethods]
impl Sender {
    #[new]
    fn new(
        account: Arg<Account>,
        link: &Any<'_>,
        reply_timeout: Arg<Option<Duration>>,
        attempts: Arg<u8>,
    ) -> PyResult<Self> {
        let (link, runtime, Arg(account)) = (Link::new(link)?, runtime()?, account);
        if attempts.0 == 0 || reply_timeout.0.is_some_and(|time| time.is_zero()) {
            return Err(invalid("attempts and reply_timeout are more than zero"));
        }
        let (to, _context) = (link.primary()?, runtime.enter());
        let sender = if let Some(identity) = link.identity(account)? {
            let mut config = link.ts50136(account, identity.device_id())?;
            config.attempts = attempts.0;
            config.max_timeout = reply_timeout.0.unwrap_or(config.max_timeout);
            Either::Ts50136(Box::new(identity.sender(config, to).map_err(net)?))
        } else if link.0.get::<Option<Secret>>("secret")?.is_some() {
            return Err(invalid(
                "a Sender stores nothing: call fats.commission with the secret first",
            ));
        } else {
            let mut config = link.dc09(account)?;
            (config.attempts, config.timeout) =
                (attempts.0, reply_timeout.0.unwrap_or(config.timeout));
            let link = dc09::Transmitter::new(config).map_err(invalid)?;
            Either::Dc09(Box::new(fats_net::Sender::new(link, to)))
        };
        Ok(Self { link: Arc::new(Mutex::new(Some(sender))), is_closed: watch::Sender::new(false) })
    }

    fn send(&self, payload: Arg<Payload>) -> PyResult<Mailbox> {
        self.start(Some(payload.0))
    }

    fn poll(&self) -> PyResult<Mailbox> {
        self.start(None)
    }

    fn stop(&self) -> PyResult<Mailbox> {
        self.is_closed.send_replace(true);
        let link = self.link.clone();
        Mailbox::of(async move {
            link.lock().await.take();
            Ok(())
        })
    }
}

#[pyfunction]
pub(crate) fn commission(
    account: Arg<Account>,
    link: &Any<'_>,
    identity: PathBuf,
    device_id: Arg<Option<DeviceId>>,
) -> PyResult<Mailbox> {
    let link = Link::new(link)?;
    let secret = link.0.get::<Option<Secret>>("secret")?;
    let (secret, to) = (secret.ok_or_else(|| invalid("the link has no secret"))?, link.primary()?);
    let mut identity = Identity::open_or_create(identity, account.0, device_id.0).map_err(net)?;
    let config = link.ts50136(account.0, identity.device_id())?;
    Mailbox::of(async move { identity.commission(config, secret, to).await.map_err(net) })
}

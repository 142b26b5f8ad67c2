//! A receiver on sockets.
//!
//! One [`Rct`] sits behind a lock. Each socket's task, the timer and the store's thread take the lock,
//! make one call and pass on what comes out; none of them waits while it holds it.

mod connections;
mod hub;
mod listener;
mod metrics;
mod writer;

use std::collections::HashSet;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use fats_proto::link::Path;
use fats_proto::role::rct::{Rct, RctConfig, RctEvent, Site};
use fats_proto::role::{Category, Shortfall};
use fats_proto::{Account, Now};
use tokio::task::JoinSet;

pub(crate) use self::hub::Hub;
pub(crate) use self::listener::listen;
use self::writer::Writer;
use crate::centre::{self, CentreLink, CentreOutput};
use crate::{Clock, EVENT_CAPACITY, Error, Events, os_rng};

/// One port, which serves DC-09 on TCP, and both protocols on UDP.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Listener {
    /// The address. Port 0 takes a free one.
    pub address: SocketAddr,
    /// The path whose traffic arrives here.
    pub path: Path,
    /// The most TCP connections; 20,000 by default. When there is no room, the oldest one that has
    /// sent nothing authentic makes way, or else the one that has been silent longest.
    pub max_connections: usize,
    /// How long a connection may stay open without ever sending anything authentic; 2 min by default.
    pub greeting_timeout: Duration,
    /// How long any other may go without; 26 h by default, which outlasts the slowest polls.
    pub idle_timeout: Duration,
}

impl Listener {
    /// The default limits.
    pub fn new(address: SocketAddr, path: Path) -> Self {
        let (greeting_timeout, idle_timeout) =
            (Duration::from_secs(120), Duration::from_secs(26 * 3600));
        Self { address, path, max_connections: 20_000, greeting_timeout, idle_timeout }
    }
}

/// A receiver's settings.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct ReceiverConfig {
    /// The data folder, which is made if need be. Only one receiver can run on it.
    pub data_dir: PathBuf,
    /// From 1 to 64 ports.
    pub listeners: Vec<Listener>,
    /// The core's settings. `has_centre` follows from `centre`.
    pub rct: RctConfig,
    /// Sites beside those in the data folder. They are not stored, so they suit DC-09 on a bench.
    pub sites: Vec<Site>,
    /// The times of stored sites whose category is `custom`.
    pub custom_category: Category,
    /// Where records go.
    pub centre: Option<CentreOutput>,
    /// Where `/metrics` and `/health` are served.
    pub metrics: Option<SocketAddr>,
    /// How many file descriptors the process may have. Listeners share them out, so that a flood on
    /// one cannot starve another.
    pub descriptor_limit: Option<u64>,
}

impl ReceiverConfig {
    /// The defaults, without listeners, sites or a centre.
    pub fn new(data_dir: impl Into<PathBuf>) -> Self {
        Self {
            data_dir: data_dir.into(),
            listeners: Vec::new(),
            rct: RctConfig::default(),
            sites: Vec::new(),
            custom_category: Category::CUSTOM,
            centre: None,
            metrics: None,
            descriptor_limit: None,
        }
    }

    fn prepare(&mut self) -> Result<(), Error> {
        if !(1..=64).contains(&self.listeners.len()) {
            return Err(Error::invalid("a receiver has 1 to 64 listeners"));
        }
        self.rct.has_centre = self.centre.is_some();
        if let Some(limit) = self.descriptor_limit {
            // The databases, the listeners and the centre need some too.
            let count = self.listeners.len() as u64;
            let share = (limit.saturating_sub(32 + 4 * count) / count).max(1);
            let share = usize::try_from(share).unwrap_or(usize::MAX);
            self.listeners.iter_mut().for_each(|listener| {
                listener.max_connections = listener.max_connections.min(share)
            });
        }
        let mut accounts = HashSet::new();
        for site in &self.sites {
            site.check()?;
            if !accounts.insert(site.account()) {
                let account = site.account();
                return Err(Error::invalid(format_args!("the account {account} is given twice")));
            }
        }
        Ok(self.rct.check()?)
    }
}

/// Something that a receiver has to tell.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum ReceiverEvent {
    /// An event of the core.
    Rct(RctEvent),
    /// This site's protocol, and perhaps that of others, cannot meet a requirement of its category.
    Shortfall(Account, Shortfall),
    /// Something went wrong around the core, and the receiver carries on.
    Problem(String),
}

/// A running receiver. Dropping it stops it too, but without waiting.
#[derive(Debug)]
pub struct Receiver {
    hub: Arc<Hub>,
    addresses: Vec<SocketAddr>,
    centre_address: Option<SocketAddr>,
    metrics_address: Option<SocketAddr>,
    tasks: JoinSet<()>,
    has_failed: bool,
    writer: Option<std::thread::JoinHandle<()>>,
}

impl Receiver {
    /// Restores what is stored, and starts listening.
    pub async fn start(mut config: ReceiverConfig) -> Result<(Self, Events<ReceiverEvent>), Error> {
        config.prepare()?;
        let (clock, (sender, events)) = (Clock::new(), tokio::sync::mpsc::channel(EVENT_CAPACITY));
        let rct = Rct::new(clock.now(), config.rct.clone(), os_rng())?;
        let hub = Arc::new(Hub::new(clock, rct, sender));
        let (for_writer, settings) = (hub.clone(), config.clone());
        let opened = tokio::task::spawn_blocking(move || Writer::open(for_writer, &settings)).await;
        let writer = opened.map_err(|_| Error::Stopped)??;

        let mut tasks = JoinSet::new();
        let bound =
            config.listeners.iter().map(listener::Bound::new).collect::<Result<Vec<_>, _>>()?;
        let addresses = bound.iter().map(|bound| bound.address).collect();
        let centre_address = centre::start(config.centre.as_ref(), &hub, &mut tasks)?;
        let metrics_address =
            config.metrics.map(|address| metrics::start(address, &hub, &mut tasks)).transpose()?;
        for (interface, bound) in bound.into_iter().enumerate() {
            bound.serve(interface as u8, &hub, &mut tasks)?;
        }
        tasks.spawn(hub.clone().run_timers());
        let thread =
            std::thread::Builder::new().name("fats-store".into()).spawn(move || writer.run());
        let writer = Some(thread.map_err(Error::io("start the store's thread"))?);
        Ok((
            Self {
                hub,
                addresses,
                centre_address,
                metrics_address,
                tasks,
                has_failed: false,
                writer,
            },
            events,
        ))
    }

    /// Each listener's address, with its real port.
    pub fn addresses(&self) -> &[SocketAddr] {
        &self.addresses
    }

    /// The address that the centre's software connects to.
    pub fn centre_address(&self) -> Option<SocketAddr> {
        self.centre_address
    }

    /// The address of `/metrics` and `/health`.
    pub fn metrics_address(&self) -> Option<SocketAddr> {
        self.metrics_address
    }

    /// The records for the centre, with [`CentreOutput::Custom`].
    pub fn centre_link(&self) -> CentreLink {
        CentreLink::new(self.hub.clone())
    }

    /// Calls the core, for example to add a site or to send a command. Its outputs are drained here.
    pub fn with<T>(&self, call: impl FnOnce(&mut Rct, Now) -> T) -> T {
        self.hub.with(|state, now| call(&mut state.rct, now))
    }

    /// Whether the store's thread and every socket's task are still running.
    pub fn is_alive(&mut self) -> bool {
        self.has_failed |= self.tasks.try_join_next().is_some();
        !self.has_failed && self.writer.as_ref().is_some_and(|writer| !writer.is_finished())
    }

    /// Stores and acknowledges what has arrived, and then closes the sockets and the data folder.
    pub async fn stop(mut self) {
        self.hub.stop();
        if let Some(writer) = self.writer.take() {
            let _ = tokio::task::spawn_blocking(move || writer.join()).await;
        }
        self.tasks.shutdown().await;
    }
}

impl Drop for Receiver {
    fn drop(&mut self) {
        self.hub.stop();
        self.hub.close();
    }
}

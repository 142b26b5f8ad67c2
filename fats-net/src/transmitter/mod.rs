//! A transmitter on sockets, with its queue and log in SQLite.

mod hub;

use std::path::PathBuf;
use std::sync::Arc;

use fats_proto::Now;
use fats_proto::event::Payload;
use fats_proto::link::Path;
use fats_proto::role::spt::{Receiver, Recovery, Route, Spt, SptConfig, SptEvent};
use tokio::sync::mpsc;
use tokio::task::JoinSet;

use self::hub::Hub;
use crate::channel::Channel;
use crate::store::Slots;
use crate::{Clock, EVENT_CAPACITY, Endpoint, Error, Events, files, os_rng};

/// Where one route leads.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct RouteConfig {
    /// The path and the receiver.
    pub route: Route,
    /// The receiver's address on that path, and the local address to send from.
    pub endpoint: Endpoint,
}

/// A transmitter's settings.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct TransmitterConfig {
    /// The data folder, which is made if need be. Only one transmitter can run on it.
    pub data_dir: PathBuf,
    /// The core's settings.
    pub spt: SptConfig,
    /// One for each path to each receiver.
    pub routes: Vec<RouteConfig>,
}

impl TransmitterConfig {
    /// Takes each receiver with its address on the primary path, and on the backup if there is one.
    /// The key of the log is kept in the data folder.
    pub fn new(
        data_dir: impl Into<PathBuf>,
        category: fats_proto::role::Category,
        receivers: Vec<(Receiver, Endpoint, Option<Endpoint>)>,
    ) -> Result<Self, Error> {
        let (data_dir, mut links, mut routes) = (data_dir.into(), Vec::new(), Vec::new());
        for (receiver, (link, primary, backup)) in receivers.into_iter().enumerate() {
            let endpoints = Path::ALL.iter().zip([Some(primary), backup]);
            routes.extend(endpoints.filter_map(|(&path, to)| {
                Some(RouteConfig { route: Route { path, receiver }, endpoint: to? })
            }));
            links.push(link);
        }
        files::create_folder(&data_dir)?;
        let mut spt = SptConfig::new(category, links, files::key_in(&data_dir.join("log.key"))?);
        spt.has_backup = routes.iter().any(|route| route.route.path == Path::Backup);
        Ok(Self { data_dir, spt, routes })
    }

    /// Checks the routes, and then what [`SptConfig::check`] does.
    pub fn check(&self) -> Result<&'static [fats_proto::role::Shortfall], Error> {
        for (receiver, link) in self.spt.receivers.iter().enumerate() {
            let to = |path| {
                self.routes
                    .iter()
                    .find(|r| r.route == Route { path, receiver })
                    .map(|r| &r.endpoint)
            };
            let (primary, backup) = (to(Path::Primary), to(Path::Backup));
            if primary.is_none() || backup.is_some() != self.spt.has_backup {
                return Err(Error::invalid(
                    "every receiver needs an address on the primary path, and all or none on the backup",
                ));
            } else if primary.map(Endpoint::to_string) == backup.map(Endpoint::to_string) {
                return Err(Error::invalid(
                    "a receiver tells the paths apart by its address: give it one for each",
                ));
            } else if matches!(link, Receiver::Ts50136(..)) {
                [primary, backup]
                    .into_iter()
                    .flatten()
                    .try_for_each(crate::identity::require_udp)?;
            }
        }
        Ok(self.spt.check()?)
    }
}

/// Something that a transmitter has to tell.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum TransmitterEvent {
    /// An event of the core.
    Spt(SptEvent),
    /// Something went wrong around the core, and the transmitter carries on.
    Problem(String),
}

/// A running transmitter. Dropping it stops it too, but without waiting.
#[derive(Debug)]
pub struct Transmitter {
    hub: Arc<Hub>,
    tasks: JoinSet<()>,
    writer: Option<std::thread::JoinHandle<()>>,
}

impl Transmitter {
    /// Restores the queue, and starts sending and polling.
    pub async fn start(
        config: TransmitterConfig,
    ) -> Result<(Self, Events<TransmitterEvent>), Error> {
        config.check()?;
        let folder = config.data_dir.clone();
        let open = move || {
            let (claim, slots, mut recovery) =
                (files::claim_folder(&folder)?, Slots::open(&folder)?, Recovery::new());
            slots
                .all()?
                .iter()
                .try_for_each(|(slot, bytes)| recovery.load(*slot, bytes))
                .map_err(Error::store)?;
            Ok::<_, Error>((claim, slots, recovery))
        };
        let (claim, slots, recovery) =
            tokio::task::spawn_blocking(open).await.map_err(|_| Error::Stopped)??;
        let (clock, (inputs, inbox), (sender, events)) =
            (Clock::new(), mpsc::channel(64), mpsc::channel(EVENT_CAPACITY));
        let spt = Spt::new(clock.now(), config.spt, recovery, os_rng())?;
        let open = |RouteConfig { route, endpoint }| {
            (route, Channel::open(endpoint, route, inputs.clone()))
        };
        let hub =
            Arc::new(Hub::new(clock, spt, config.routes.into_iter().map(open).collect(), sender));

        let (mut tasks, for_writer) = (JoinSet::new(), hub.clone());
        tasks.spawn(hub.clone().run(inbox));
        let thread = std::thread::Builder::new().name("fats-store".into()).spawn(move || {
            for_writer.run_store(slots);
            drop(claim);
        });
        let writer = Some(thread.map_err(Error::io("start the store's thread"))?);
        Ok((Self { hub, tasks, writer }, events))
    }

    /// Takes a message from the panel, or refuses it at once. The future gives its serial when the
    /// panel is to be acknowledged: once it is durable here, or in pass-through once a receiver has
    /// it. Dropping the future does not withdraw the message.
    pub fn report(
        &self,
        payload: Payload,
    ) -> Result<impl Future<Output = Result<u32, Error>> + use<>, Error> {
        let waiting = self.hub.report(payload)?;
        Ok(async move { waiting.await.map_err(|_| Error::Stopped) })
    }

    /// Calls the core, for example with the state of the power supply. Its outputs are drained here.
    pub fn with<T>(&self, call: impl FnOnce(&mut Spt, Now) -> T) -> T {
        self.hub.with(|state, now| call(&mut state.spt, now))
    }

    /// Finishes the writes, and closes the sockets and the data folder. What is still queued is sent
    /// after the next start.
    pub async fn stop(mut self) {
        self.tasks.shutdown().await;
        self.hub.stop();
        if let Some(writer) = self.writer.take() {
            let _ = tokio::task::spawn_blocking(move || writer.join()).await;
        }
    }
}

impl Drop for Transmitter {
    fn drop(&mut self) {
        self.hub.stop();
    }
}

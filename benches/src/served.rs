//! The real receiver on loopback, run as `fats receive` runs it: one thread for the sockets, one for
//! the store and one that takes the events.

use std::net::{Ipv4Addr, SocketAddr};
use std::path::Path;

use anyhow::Result;
use fats_net::{Listener, Receiver, ReceiverConfig};
use fats_proto::role::rct::Site;
use tempfile::TempDir;
use tokio::runtime::{Builder, Runtime};

/// A data folder beside the build, since the system's temporary folder may be in memory.
pub(crate) fn data_folder() -> Result<TempDir> {
    let program = std::env::current_exe()?;
    Ok(TempDir::new_in(program.parent().unwrap_or(Path::new(".")))?)
}

pub(crate) struct Served {
    pub(crate) receiver: Receiver,
    pub(crate) address: SocketAddr,
    runtime: Runtime,
}

impl Served {
    pub(crate) fn start(folder: &Path, sites: impl Iterator<Item = Site>) -> Result<Self> {
        let mut config = ReceiverConfig::new(folder);
        let loopback = (Ipv4Addr::LOCALHOST, 0).into();
        config.listeners.push(Listener::new(loopback, fats_proto::link::Path::Primary));
        config.sites.extend(sites);
        let runtime = Builder::new_multi_thread().worker_threads(1).enable_all().build()?;
        let (receiver, mut events) = runtime.block_on(Receiver::start(config))?;
        runtime.spawn_blocking(move || while events.blocking_recv().is_some() {});
        Ok(Self { address: receiver.addresses()[0], receiver, runtime })
    }

    /// Returns once all is stored and the data folder is free.
    pub(crate) fn stop(self) {
        self.runtime.block_on(self.receiver.stop());
    }
}

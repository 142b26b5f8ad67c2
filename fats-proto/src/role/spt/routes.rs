//! The links: one for each path to each receiver. Here they are polled and watched.

use alloc::boxed::Box;
use alloc::vec::Vec;
use core::time::Duration;

use super::config::{Receiver, SptConfig, part};
use super::signals::{Signal, Signals};
use super::storage::Recovery;
use crate::Instant;
#[cfg(feature = "dc09")]
use crate::link::dc09;
#[cfg(feature = "ts50136")]
use crate::link::ts50136::{self, Credentials, MasterSet};
use crate::link::{Path, TransmitLink};
use crate::role::ConfigError;
use crate::role::watch::{Watch, allowance};
use crate::time::earliest;

/// One path to one receiver.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Route {
    /// The path.
    pub path: Path,
    /// The receiver's place in [`SptConfig::receivers`].
    pub receiver: usize,
}

pub(super) enum Link {
    #[cfg(feature = "dc09")]
    Dc09(Box<dc09::Transmitter>),
    #[cfg(feature = "ts50136")]
    Ts50136(Box<ts50136::Transmitter>),
}

impl Link {
    pub(super) fn get(&self) -> &dyn TransmitLink {
        match *self {
            #[cfg(feature = "dc09")]
            Self::Dc09(ref link) => &**link,
            #[cfg(feature = "ts50136")]
            Self::Ts50136(ref link) => &**link,
        }
    }

    pub(super) fn get_mut(&mut self) -> &mut dyn TransmitLink {
        match *self {
            #[cfg(feature = "dc09")]
            Self::Dc09(ref mut link) => &mut **link,
            #[cfg(feature = "ts50136")]
            Self::Ts50136(ref mut link) => &mut **link,
        }
    }

    #[cfg(feature = "ts50136")]
    pub(super) fn ts50136(&mut self) -> Option<&mut ts50136::Transmitter> {
        match self {
            Self::Ts50136(link) => Some(link),
            #[cfg(feature = "dc09")]
            Self::Dc09(_) => None,
        }
    }
}

pub(super) struct Lane {
    pub(super) route: Route,
    pub(super) link: Link,
    /// When to poll, after a start or a failure. Otherwise that follows from when it was last heard.
    pub(super) retry_at: Option<Instant>,
    /// How many requests in a row got no answer.
    pub(super) lost: u8,
    /// Another route overtook it, so others go first until then.
    pub(super) demoted_until: Instant,
    /// The longest interval that the receiver allows.
    pub(super) agreed: Option<Duration>,
    receiver_polls: bool,
}

pub(super) struct Peer {
    pub(super) watch: Watch,
    /// Until it is commissioned, only this path is used, so that two handshakes do not race.
    pub(super) commissioning_on: Option<Path>,
}

pub(super) struct Routes {
    /// In the order of preference: the primary path to each receiver, and then the backup.
    pub(super) lanes: Vec<Lane>,
    pub(super) peers: Vec<Peer>,
}

impl Routes {
    // Its large frame would lengthen every access to its caller's.
    #[cfg_attr(target_os = "none", inline(never))]
    pub(super) fn new(
        now: Instant,
        config: &SptConfig,
        recovery: &Recovery,
    ) -> Result<Self, ConfigError> {
        let new_peer =
            |_| Peer { watch: Watch::new(now, config.has_backup), commissioning_on: None };
        let mut routes =
            Self { lanes: Vec::new(), peers: config.receivers.iter().map(new_peer).collect() };
        for &path in config.paths() {
            for (receiver, settings) in config.receivers.iter().enumerate() {
                let (link, receiver_polls) = match settings.clone() {
                    #[cfg(feature = "dc09")]
                    Receiver::Dc09(mut link) => {
                        link.timeout = config.reply_timeout();
                        (Link::Dc09(dc09::Transmitter::new(link)?.into()), false)
                    }
                    #[cfg(feature = "ts50136")]
                    Receiver::Ts50136(mut link, credentials) => {
                        let credentials = stored_master(recovery, receiver, credentials)?;
                        let is_commissioned = matches!(credentials, Credentials::Master(_));
                        routes.peers[receiver].commissioning_on =
                            (!is_commissioned).then_some(Path::Primary);
                        link.interval = config.poll_interval(path, false);
                        link.max_timeout = config.reply_timeout();
                        let receiver_polls = link.mode == crate::wire::ts50136::Mode::RctPolls;
                        (
                            Link::Ts50136(ts50136::Transmitter::new(link, credentials)?.into()),
                            receiver_polls,
                        )
                    }
                };
                let (route, retry_at) = (Route { path, receiver }, Some(now));
                routes.lanes.push(Lane {
                    route,
                    link,
                    retry_at,
                    lost: 0,
                    demoted_until: now,
                    agreed: None,
                    receiver_polls,
                });
            }
        }
        Ok(routes)
    }

    pub(super) fn lane(&mut self, route: Route) -> Option<&mut Lane> {
        self.lanes.iter_mut().find(|lane| lane.route == route)
    }

    pub(super) fn is_usable(&self, route: Route) -> bool {
        self.peers[route.receiver].commissioning_on.is_none_or(|path| path == route.path)
    }

    pub(super) fn is_down(&self, route: Route) -> bool {
        self.peers[route.receiver].watch.is_down(route.path)
    }

    /// A path has failed when it reaches no receiver. One dead receiver is not a path's fault.
    pub(super) fn path_is_down(&self, path: Path) -> bool {
        self.peers.iter().all(|peer| peer.watch.is_down(path))
    }

    pub(super) fn all_down(&self) -> bool {
        self.peers.iter().all(|peer| peer.watch.all_down())
    }

    pub(super) fn heard(&mut self, now: Instant, index: usize) {
        let lane = &mut self.lanes[index];
        (lane.retry_at, lane.lost) = (None, 0);
        self.peers[lane.route.receiver].watch.heard(now, lane.route.path);
    }

    /// A request ended without an acknowledgement.
    pub(super) fn failed(
        &mut self,
        now: Instant,
        index: usize,
        config: &SptConfig,
        was_poll: bool,
    ) {
        let is_down = self.is_down(self.lanes[index].route);
        let lane = &mut self.lanes[index];
        let (Route { path, receiver }, timeout) = (lane.route, config.reply_timeout());
        // A message can go unanswered on a healthy path, so a poll decides at once whether it is one.
        let pause = match (was_poll, is_down) {
            (false, _) => Duration::ZERO,
            (true, false) => part(timeout, 5),
            (true, true) => config.poll_interval(path, true).min(part(config.category.max_time, 3)),
        };
        lane.retry_at = Some(now + pause);
        lane.lost = lane.lost.saturating_add(was_poll.into());
        let peer = &mut self.peers[receiver];
        if config.category.lost_polls.is_some_and(|most| lane.lost > most) {
            peer.watch.fail(now, path);
        }
        if config.has_backup && peer.commissioning_on == Some(path) {
            peer.commissioning_on = Some(path.other());
        }
    }

    /// Takes up the path faults that were reported before a restart, so that their restores follow.
    pub(super) fn resume(&mut self, now: Instant, signals: &Signals) {
        for peer in &mut self.peers {
            let failed = peer
                .watch
                .paths()
                .iter()
                .filter(|&&path| signals.is_active(Signal::PATHS[path as usize]));
            failed.for_each(|&path| peer.watch.fail(now, path));
        }
    }

    /// Starts the reporting times again, as the SPT enters service.
    pub(super) fn restart(&mut self, now: Instant) {
        for peer in &mut self.peers {
            peer.watch = Watch::new(now, peer.watch.paths().len() > 1);
        }
    }

    /// Fails the paths that have been silent too long.
    pub(super) fn expire(&mut self, now: Instant, config: &SptConfig) {
        for peer in &mut self.peers {
            while let Some((_, path)) =
                peer.watch.next_failure(&config.category).filter(|&(at, _)| at <= now)
            {
                peer.watch.fail(now, path);
            }
        }
    }

    /// Starts the polls that are due.
    pub(super) fn poll(&mut self, now: Instant, config: &SptConfig) {
        for index in 0..self.lanes.len() {
            #[cfg(feature = "ts50136")]
            {
                let interval = self.interval(&self.lanes[index], config);
                self.lanes[index]
                    .link
                    .ts50136()
                    .into_iter()
                    .for_each(|link| link.set_interval(interval));
            }
            if self.next_poll(&self.lanes[index], config).is_some_and(|due| due <= now) {
                self.lanes[index].link.get_mut().send_poll();
            }
        }
    }

    pub(super) fn next_timeout(&self, config: &SptConfig) -> Option<Instant> {
        let failure = self.peers.iter().fold(None, |next, peer| {
            earliest(&[next, peer.watch.next_failure(&config.category).map(|(at, _)| at)])
        });
        self.lanes.iter().fold(failure, |next, lane| {
            earliest(&[next, lane.link.get().poll_timeout(), self.next_poll(lane, config)])
        })
    }

    /// The receiver shortens its own deadline when it finds the other path dead, so polling speeds
    /// up before that: as soon as the other path has lost a poll.
    fn interval(&self, lane: &Lane, config: &SptConfig) -> Duration {
        let other = Route { path: lane.route.path.other(), ..lane.route };
        let other_in_doubt =
            self.is_down(other) || self.lanes.iter().any(|l| l.route == other && l.lost > 0);
        config.poll_interval(lane.route.path, other_in_doubt)
    }

    fn next_poll(&self, lane: &Lane, config: &SptConfig) -> Option<Instant> {
        if lane.link.get().outstanding().is_some() || !self.is_usable(lane.route) {
            return None;
        }
        let mut interval =
            self.interval(lane, config).min(lane.agreed.map_or(Duration::MAX, allowance));
        if lane.receiver_polls {
            // Our own poll then only finds out why the receiver's is late.
            interval = self.interval(lane, config).min(lane.agreed.unwrap_or(Duration::MAX))
                + config.reply_timeout();
        }
        let last_heard = self.peers[lane.route.receiver].watch.last_heard(lane.route.path);
        Some(lane.retry_at.unwrap_or(last_heard + interval))
    }
}

/// The stored master set, if it came from the secret that is configured.
#[cfg(feature = "ts50136")]
fn stored_master(
    recovery: &Recovery,
    receiver: usize,
    configured: Credentials,
) -> Result<Credentials, ConfigError> {
    let is_tunnel = matches!(configured, Credentials::Tunnel(_));
    ConfigError::unless(!is_tunnel, "commission over DTLS first, and give the SPT the master set")?;
    let stored = match (&configured, &recovery.masters[receiver]) {
        (Credentials::Secret(secret), Some((handle, set))) if secret.handle().0 == *handle => {
            MasterSet::from_bytes(set).ok()
        }
        _ => None,
    };
    Ok(stored.map_or(configured, Credentials::Master))
}

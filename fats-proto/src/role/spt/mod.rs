//! The transmitter at a site (5.2).
//!
//! After any `report` or `handle_*` call, drain the three `poll_*` outputs, and then wait for input
//! or for [`Spt::poll_timeout`]. The crate's front page shows the whole loop.

mod admin;
mod config;
mod delivery;
mod evacuation;
mod indications;
mod inputs;
mod log;
mod persistence;
mod queue;
mod routes;
mod signals;
mod status;
mod storage;

use alloc::boxed::Box;
use alloc::collections::VecDeque;
use core::time::Duration;

use rand_core::CryptoRng;

pub use self::config::{Receiver, Routing, SptConfig};
pub use self::evacuation::{Evacuation, Sounder};
pub use self::indications::{Indications, Lamp};
pub use self::inputs::InputConfig;
pub use self::log::{LogEntry, LogKind, LogReport};
pub use self::routes::Route;
pub use self::storage::{Recovery, SiteData, Slot, Write};
use self::{
    delivery::Delivery, log::Log, persistence::Persistence, queue::Queue, queue::Queued,
    routes::Routes, signals::Signals, status::Status, storage::Single, storage::State,
};
use super::chain::Chain;
use super::{AckMode, ConfigError};
use crate::event::{Class, Condition, Format, Item, Payload, Transition};
use crate::link::{Context, LinkEvent, Transmit};
use crate::time::earliest;
use crate::{Instant, Now};

/// An alarm does not wait longer than this for a slow or broken store.
const WRITE_PATIENCE: Duration = Duration::from_millis(500);
/// A clock that has gone back further has been reset, and not corrected.
const LARGEST_CORRECTION: Duration = Duration::from_secs(86_400);

/// Something that an SPT has to tell its caller.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum SptEvent {
    /// The reported message with this serial can no longer be lost.
    Accepted(u32),
    /// Acknowledge this message to the panel now; see [`SptConfig::panel_ack`].
    AcknowledgePanel(u32),
    /// A receiver acknowledged a message.
    Delivered {
        /// The message.
        serial: u32,
        /// The route on which the acknowledgement came.
        route: Route,
        /// The time from its report, or from the SPT's start, to the acknowledgement.
        time: Duration,
    },
    /// This message has taken longer than the category allows, which is a block fault (5.1.3.2.2).
    /// It stays in the queue.
    Overdue(u32),
    /// A condition that the SPT itself watches began or ended.
    Condition(Condition, bool),
    /// The lamps or the fault output changed.
    Indications(Indications),
    /// The receiver with this index has commissioned the SPT, and the master set is stored.
    Commissioned(usize),
    /// Something happened on one link, such as a timeout or a command to set the time.
    Link(Route, LinkEvent),
    /// Read this slot from storage, and pass it to [`Spt::handle_read_back`].
    ReadBack(Slot),
    /// The timers run and the events are drained: feed the hardware watchdog (5.2.3.4).
    Watchdog,
}

/// Why a message was not taken.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Refusal {
    /// The queue has no room for its class. Report it again later.
    #[error("the queue is full")]
    QueueFull,
    /// The SPT is not in service.
    #[error("the SPT is not in service until every default access key has been changed")]
    DefaultKey,
    /// A receiver's protocol cannot carry it.
    #[error("DC-09 carries only DC-03 and Contact ID payloads")]
    Format,
}

/// A message that was not taken, handed back.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{reason}")]
#[non_exhaustive]
pub struct Refused {
    /// Why.
    pub reason: Refusal,
    /// The message.
    pub payload: Payload,
}

/// A transmitter.
pub struct Spt {
    config: SptConfig,
    rng: Box<dyn CryptoRng + Send>,
    last_now: Instant,
    state: State,
    queue: Queue,
    routes: Routes,
    delivery: Option<Delivery>,
    signals: Signals,
    status: Status,
    log: Log,
    site_data: Option<SiteData>,
    persistence: Persistence,
    events: VecDeque<SptEvent>,
}

impl Spt {
    /// Starts from what storage holds. It refuses what [`SptConfig::check`] refuses.
    pub fn new(
        now: Now,
        mut config: SptConfig,
        mut recovery: Recovery,
        mut rng: impl CryptoRng + Send + 'static,
    ) -> Result<Self, ConfigError> {
        config.check()?;
        let mut routes = Routes::new(now.instant, &config, &recovery)?;
        if let Some(access) = recovery.access.take() {
            config.access = access;
            config.access.restart_clock(now.instant);
        }
        let mut chain = Chain::new(config.log_key.clone());
        let blank = State {
            next_serial: 0,
            last_stamp: now.utc,
            signals: 0,
            standing: Default::default(),
            log_end: chain.end(),
            log_tail: None,
        };
        // A log without its state has lost the proof of where it ends.
        let lost_state =
            recovery.state.is_none() && recovery.newest_entry.is_some_and(|seal| seal.index > 64);
        let mut state = recovery.state.take().unwrap_or(blank);
        let log_is_suspect = lost_state || !chain.is_end(&state.log_end);
        let repair = state.log_tail.take().filter(|(tail, _)| {
            recovery.newest_entry.is_some_and(|newest| newest.index < tail.index)
        });
        let newest = repair.as_ref().map(|(tail, _)| *tail).or(recovery.newest_entry);
        newest.inspect(|newest| chain.resume_after(newest));
        if !log_is_suspect {
            chain.resume_at(&state.log_end);
        }

        let mut queue = Queue::new(config.queue_capacity, recovery.torn);
        while let Some(at) = (0..recovery.queue.len()).min_by_key(|&at| recovery.queue[at].1.serial)
        {
            let (place, message) = recovery.queue.swap_remove(at);
            // A message is written before the state that counts it.
            if message.serial >= state.next_serial {
                state.count(&message, &config);
            }
            queue.insert(now.instant, place, message, None);
        }
        // Serials may have been sent that a stuck store never counted. A late ACK of one of those
        // must not pass for the ACK of a new message.
        if recovery.newest_entry.is_some() {
            state.next_serial = state.next_serial.wrapping_add(64 + rng.next_u32() % 256);
        }
        let signals = Signals::new(state.signals);
        routes.resume(now.instant, &signals);
        let mut spt = Self {
            rng: Box::new(rng),
            last_now: now.instant,
            log: Log::new(
                chain,
                config.log_capacity,
                2 * usize::from(config.queue_capacity) + 32,
                repair,
            ),
            status: Status::new(now.instant, &config),
            persistence: Persistence::new(now.instant, recovery.turns),
            site_data: recovery.site_data,
            delivery: None,
            events: VecDeque::new(),
            config,
            state,
            queue,
            routes,
            signals,
        };
        spt.note(now, LogKind::Start, true, recovery.damaged.into(), "");
        if recovery.damaged > 0 || log_is_suspect {
            // It is over by the next step, so a restore follows.
            spt.set_signal(now, signals::Signal::EQUIPMENT, true);
        }
        spt.advance(now);
        Ok(spt)
    }

    /// Takes a message from the panel, and returns its serial. It is safe from
    /// [`SptEvent::Accepted`] on.
    ///
    /// # A message that is not supported
    ///
    /// A DUH, or its like in TS 50136-9, never removes a message: a DUH is not authenticated, and the
    /// receiver's settings may be put right. The message is offered again every 60 s, and is a block
    /// fault from the category's longest time until it is acknowledged. Later messages of its class
    /// about the same point wait behind it, except for fire alarms:
    ///
    /// - From the first DUH on, a fire alarm passes it and all that waits behind it. So an earlier
    ///   restore can arrive after a new alarm, and only their times of occurrence give the order. A
    ///   restore never passes its own alarm.
    /// - While it is queued, the last quarter of the queue takes fire alarms only, and no restores.
    ///
    /// A DUH is not stored, so after a restart the message takes its turn once more.
    pub fn report(&mut self, now: Now, payload: Payload) -> Result<u32, Refused> {
        self.status.panel_heard(now.instant, &self.config);
        let reason = if self.config.access.has_default_key() {
            Some(Refusal::DefaultKey)
        } else if payload.format() == Format::Raw && self.config.speaks_dc09() {
            Some(Refusal::Format)
        } else {
            (!self.has_room_for(&payload)).then_some(Refusal::QueueFull)
        };
        let outcome = match reason {
            Some(reason) => Err(Refused { reason, payload }),
            None => Ok(self.enqueue(now, payload, true)),
        };
        self.advance(now);
        outcome
    }

    /// Takes a datagram, or the next bytes of a stream, from one route.
    pub fn handle_input(&mut self, now: Now, route: Route, bytes: &[u8]) {
        if let Some(lane) = self.routes.lane(route) {
            lane.link.get_mut().handle_input(&mut Context::new(now, &mut *self.rng), bytes);
        }
        self.advance(now);
    }

    /// Runs the timers that are due.
    pub fn handle_timeout(&mut self, now: Now) {
        for lane in &mut self.routes.lanes {
            lane.link.get_mut().handle_timeout(&mut Context::new(now, &mut *self.rng));
        }
        self.advance(now);
    }

    /// The next bytes to send, and their route.
    pub fn poll_transmit(&mut self, now: Now) -> Option<(Route, Transmit)> {
        let mut cx = Context::new(now, &mut *self.rng);
        let mut lanes = self.routes.lanes.iter_mut();
        lanes.find_map(|lane| Some((lane.route, lane.link.get_mut().poll_transmit(&mut cx)?)))
    }

    /// The next event. If they are not collected, the oldest are dropped in the end.
    pub fn poll_event(&mut self) -> Option<SptEvent> {
        self.events.pop_front()
    }

    /// When to call [`handle_timeout`](Self::handle_timeout).
    pub fn poll_timeout(&self) -> Instant {
        let overdue = |entry: &queue::Entry| {
            (!entry.is_overdue).then(|| entry.queued_at + self.config.category.max_time)
        };
        let in_queue = self
            .queue
            .entries
            .iter()
            .fold(None, |next, entry| earliest(&[next, entry.held_until, overdue(entry)]));
        let in_service = !self.config.access.has_default_key();
        let others = [
            self.routes.next_timeout(&self.config).filter(|_| in_service),
            self.delivery.as_ref().and_then(Delivery::next_timeout),
            self.status.next_timeout(),
        ];
        earliest(&[in_queue, earliest(&others)])
            .into_iter()
            .fold(self.persistence.next_timeout(), Instant::min)
    }

    /// How many messages wait for their acknowledgement.
    pub fn queue_len(&self) -> usize {
        self.queue.entries.len()
    }

    /// The settings.
    pub fn config(&self) -> &SptConfig {
        &self.config
    }

    /// Brings everything up to date with what has happened.
    fn advance(&mut self, now: Now) {
        self.last_now = now.instant;
        self.collect(now);
        self.check_storage(now.instant);
        let in_service = !self.config.access.has_default_key();
        if in_service {
            self.routes.expire(now.instant, &self.config);
        }
        self.update_conditions(now);
        for at in 0..self.queue.entries.len() {
            let entry = &mut self.queue.entries[at];
            entry.held_until.take_if(|until| *until <= now.instant);
            if !entry.is_overdue && entry.queued_at + self.config.category.max_time <= now.instant {
                entry.is_overdue = true;
                let serial = entry.message.serial;
                self.emit(SptEvent::Overdue(serial));
            }
        }
        if in_service {
            self.report_signals(now);
            self.dispatch(now.instant);
            self.routes.poll(now.instant, &self.config);
        }
        self.update_indications(now);
    }

    /// A message's class, whether it begins a condition, and its point, or 0 unless it has just one.
    fn classify(&self, payload: &Payload) -> (Class, bool, u16) {
        let (mut raises, mut point) = (false, None);
        Item::each(payload.format(), payload.data(), |item| {
            raises |= item.meaning(&self.config.codes).1 != Transition::Restore;
            point = Some(if point.is_none() { item.point() } else { 0 });
        });
        (payload.class(&self.config.codes), raises, point.unwrap_or(0))
    }

    fn has_room_for(&self, payload: &Payload) -> bool {
        let (class, raises, _) = self.classify(payload);
        self.queue.has_room_for(class, raises)
    }

    fn enqueue(&mut self, now: Now, payload: Payload, from_panel: bool) -> u32 {
        // The centre orders a site's events by their times, so a corrected clock must not reverse them.
        let is_corrected = self.state.last_stamp - now.utc < LARGEST_CORRECTION;
        let occurred = if is_corrected { now.utc.max(self.state.last_stamp) } else { now.utc };
        let (serial, (class, raises, point)) = (self.state.next_serial, self.classify(&payload));
        let summary = payload
            .data()
            .iter()
            .take(24)
            .map(|&byte| char::from(if byte.is_ascii() { byte } else { b'?' }));
        self.note(now, LogKind::Message, true, serial, &summary.collect::<alloc::string::String>());
        let signals = self.signals.reported;
        let message =
            Queued { serial, class, raises, from_panel, point, signals, occurred, payload };
        self.state.count(&message, &self.config);
        self.persistence.touch(Single::State);
        self.queue.insert(
            now.instant,
            self.queue.free_place(),
            message,
            Some(now.instant + WRITE_PATIENCE),
        );
        serial
    }

    fn accepted(&mut self, serial: u32, from_panel: bool) {
        if from_panel {
            self.emit(SptEvent::Accepted(serial));
            if self.config.panel_ack == AckMode::StoreAndForward {
                self.emit(SptEvent::AcknowledgePanel(serial));
            }
        }
    }

    fn has_queued_alarm(&self, class: Class) -> bool {
        self.queue.entries.iter().any(|entry| entry.message.class == class && entry.message.raises)
    }

    fn note(&mut self, now: Now, kind: LogKind, active: bool, subject: u32, text: &str) {
        // The write that follows is timed from here, even if nothing else has happened for long.
        self.last_now = now.instant;
        self.log.push(LogEntry {
            time: now.utc,
            kind,
            active,
            subject,
            text: text.into(),
            count: 1,
        });
    }

    fn emit(&mut self, event: SptEvent) {
        let limit = 4 * usize::from(self.config.queue_capacity) + 64;
        // Anyone can cause a link's events, so they must not push out those about messages.
        if matches!(event, SptEvent::Link(..)) && self.events.len() >= 32 {
            return;
        } else if self.events.len() >= limit {
            self.events.pop_front();
        }
        self.events.push_back(event);
    }
}

impl State {
    fn count(&mut self, message: &Queued, config: &SptConfig) {
        (self.next_serial, self.last_stamp) = (message.serial.wrapping_add(1), message.occurred);
        self.signals = message.signals;
        if message.from_panel {
            self.standing.apply(&message.payload, &config.codes);
        }
    }
}

impl core::fmt::Debug for Spt {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        let mut fields = f.debug_struct("Spt");
        fields.field("queued", &self.queue_len()).field("indications", &self.indications());
        fields.finish_non_exhaustive()
    }
}

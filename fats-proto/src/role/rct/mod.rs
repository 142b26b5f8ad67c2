//! The receiver at a monitoring centre (5.3).
//!
//! To start one: [`Rct::new`], then [`Rct::insert_site`] for each site, then [`Rct::restore`] for the
//! stored records, then [`Rct::start`]. After any `handle_*` call, drain the `poll_*` outputs, and
//! then wait for input or for [`Rct::poll_timeout`].

mod backlog;
mod complaints;
mod config;
mod intake;
mod journal;
mod record;
mod replies;
mod sites;

use alloc::boxed::Box;
use alloc::format;
use alloc::sync::Arc;
use alloc::vec::Vec;

use hashbrown::HashMap;
use rand_core::CryptoRng;

pub use self::config::{RctConfig, Site, SiteLink};
pub use self::intake::Answer;
pub use self::journal::{Change, Write};
pub use self::record::{Body, Fate, Message, Record, Scope, Supervision, System, SystemKind};
pub use self::sites::SiteStatus;
use self::{
    backlog::Backlog, complaints::Complaints, intake::Pending, journal::Journal, replies::Replies,
    sites::Sites,
};
use super::{AckMode, ConfigError, Shortfall, WriteId};
use crate::event::Class;
use crate::link::ts50136::{self, Command, CommandError, Notice};
use crate::link::{Context, Origin, Path, Protocol, ReceiveLink, Rejection, dc09};
use crate::queue::Bounded;
use crate::wire::dc09::Decoder;
use crate::{Account, Instant, Now};

/// How many writes may await the store. Supervision pauses at half of that, and lesser messages are
/// refused at three quarters, so that there is room for fire.
const MAX_UNSTORED: usize = 16_384;
/// 5.3.8.5.
const CLOCK_TOLERANCE_MILLIS: u64 = 5000;

/// Something that a receiver has to tell its caller.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum RctEvent {
    /// This record is durable.
    Stored(Arc<Record>),
    /// Some input was not acknowledged. For each interface and kind of cause, there are at most 10 of
    /// these at once, and then one a second.
    Rejected {
        /// Where it came from.
        origin: Origin,
        /// What was wrong.
        rejection: Rejection,
        /// How many like it were not reported since the last one that was.
        suppressed: u64,
    },
    /// Something happened on a site's TS 50136-9 link.
    Notice(Account, Notice),
}

/// A receiver's counts since it started, and its present state.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Counters {
    /// Authentic inputs, polls and repeats included.
    pub heard: u64,
    /// New messages.
    pub messages: u64,
    /// Inputs that were rejected.
    pub rejected: u64,
    /// Records that wait for the centre.
    pub backlog: usize,
    /// Writes that wait for the store.
    pub unstored: usize,
    /// Supervised sites.
    pub sites: usize,
    /// Those whose paths have all failed.
    pub sites_down: usize,
    /// Whether the store has failed.
    pub store_failed: bool,
    /// Whether the centre link has failed.
    pub centre_failed: bool,
}

/// A receiver.
pub struct Rct {
    config: RctConfig,
    rng: Box<dyn CryptoRng + Send>,
    dc09: dc09::Receiver,
    ts50136: ts50136::Receiver,
    streams: HashMap<Origin, Decoder>,
    spare_decoder: Decoder,
    /// The latest new message among the bytes that are being read.
    last_in_read: Option<u64>,
    sites: Sites,
    changes: Vec<sites::Change>,
    last_id: u64,
    journal: Journal,
    backlog: Backlog,
    /// Its own reports that found no room in the backlog: each kind's latest fault and restore.
    untold: Vec<System>,
    pending: HashMap<u64, Pending>,
    pending_ids: HashMap<(Protocol, u32), u64>,
    centre_deadline: Option<Instant>,
    clock: Now,
    complaints: Complaints,
    replies: Replies,
    events: Bounded<RctEvent, { 4 * MAX_UNSTORED }>,
    counters: Counters,
}

impl Rct {
    /// A receiver without sites. It refuses what [`RctConfig::check`] refuses.
    pub fn new(
        now: Now,
        config: RctConfig,
        rng: impl CryptoRng + Send + 'static,
    ) -> Result<Self, ConfigError> {
        config.check()?;
        Ok(Self {
            rng: Box::new(rng),
            dc09: dc09::Receiver::new(config.dc09.clone()),
            ts50136: ts50136::Receiver::new(config.ts50136.clone())?,
            streams: HashMap::new(),
            spare_decoder: Decoder::new(),
            last_in_read: None,
            sites: Sites::new(config.hold_single_path),
            changes: Vec::new(),
            last_id: 0,
            journal: Journal::default(),
            backlog: Backlog::default(),
            untold: Vec::new(),
            pending: HashMap::new(),
            pending_ids: HashMap::new(),
            centre_deadline: config.has_centre.then(|| now.instant + config.centre_timeout),
            clock: now,
            complaints: Complaints::default(),
            replies: Replies::default(),
            events: Bounded::default(),
            counters: Counters::default(),
            config,
        })
    }

    /// Adds a site, or changes one and keeps its state. Returns what its protocol cannot meet.
    pub fn insert_site(
        &mut self,
        now: Now,
        site: Site,
    ) -> Result<&'static [Shortfall], ConfigError> {
        let (account, shortfalls) = (site.account(), site.check()?);
        match site.link {
            SiteLink::Dc09(_, settings) => {
                self.ts50136.remove(account);
                self.dc09.insert(account, settings);
            }
            SiteLink::Ts50136(enrolment) => {
                self.ts50136.insert(enrolment)?;
                self.dc09.remove(account);
            }
        }
        match site.category {
            Some(category) => self.sites.insert(
                now.instant,
                account,
                category,
                site.has_backup,
                &mut self.changes,
            ),
            None => self.sites.remove(account, &mut self.changes),
        }
        self.append_changes(now);
        Ok(shortfalls)
    }

    /// Removes a site, and returns whether it was there. Its messages still go to the centre.
    pub fn remove_site(&mut self, now: Now, account: Account) -> bool {
        self.sites.remove(account, &mut self.changes);
        self.append_changes(now);
        self.dc09.remove(account) | self.ts50136.remove(account)
    }

    /// Takes up a stored record after a restart. Give it, oldest first: every record that is waiting,
    /// the messages of the last day, and each site's latest supervision record.
    pub fn restore(&mut self, now: Now, record: Record, fate: Fate) {
        self.last_id = self.last_id.max(record.id);
        let is_waiting = fate == Fate::Waiting && self.config.has_centre;
        match &record.body {
            Body::Message(message) if fate != Fate::Declined => {
                let Message { protocol, account, mark, .. } = *message;
                let ticket = match protocol {
                    Protocol::Dc09 => self.dc09.remember(now, account, mark, record.time),
                    Protocol::Ts50136 => self.ts50136.remember(now, account, mark, record.time),
                };
                ticket.inspect(|&ticket| self.hold(record.id, protocol, None, ticket));
                if !is_waiting || self.config.mode == AckMode::StoreAndForward {
                    self.release(now, record.id, Answer::Acknowledge);
                }
            }
            Body::Supervision(stored) => self.sites.restore(now, stored, &mut self.changes),
            _ => {}
        }
        if is_waiting {
            self.backlog.push(Arc::new(record));
        }
    }

    /// Logs the start, once all is restored. `last_id` is the greatest ID ever stored, or 0.
    pub fn start(&mut self, now: Now, last_id: u64) {
        self.last_id = self.last_id.max(last_id);
        self.log(
            now,
            System::new(SystemKind::Start, false, concat!("fats ", env!("CARGO_PKG_VERSION"))),
        );
        self.append_changes(now);
    }

    /// Logs something that the caller saw, such as an interface's fault or a user's change.
    ///
    /// Like the receiver's own reports, it never takes the backlog's last tenth, which is for fire.
    /// Without room it is only logged. The latest fault and restore of each kind are then logged
    /// again, for the centre, once there is room; a restart before that leaves them in the log alone.
    pub fn log(&mut self, now: Now, system: System) {
        let is_about_store = system.kind == SystemKind::Store;
        let mut tell = self.config.has_centre && system.concerns_centre();
        // What waits for a failed store must not keep that news from the centre.
        if is_about_store && system.fault && self.backlog.len() < self.backlog_share(90) {
            self.untold.retain(|other| other.kind != SystemKind::Store);
        } else if tell && !(self.untold.is_empty() && self.has_room_for_report()) {
            self.untold.retain(|other| (other.kind, other.fault) != (system.kind, system.fault));
            self.untold.push(system.clone());
            tell = false;
        }
        if self.journal.len() < MAX_UNSTORED || is_about_store {
            self.append(now, Body::System(system), tell);
        }
    }

    /// Queues a command for a TS 50136-9 site.
    pub fn command(
        &mut self,
        now: Now,
        account: Account,
        path: Path,
        command: Command,
    ) -> Result<(), CommandError> {
        self.ts50136.command(&mut Context::new(now, &mut *self.rng), account, path, command)?;
        self.drain_ts50136(now);
        Ok(())
    }

    /// Confirms that this write, and every one before it, is durable.
    pub fn handle_stored(&mut self, now: Now, id: WriteId) {
        let before = self.journal.len();
        while let Some(change) = self.journal.confirm(now.instant, id) {
            match change {
                Change::Record(record) => {
                    if self.config.mode == AckMode::StoreAndForward {
                        self.release(now, record.id, Answer::Acknowledge);
                    }
                    if record.for_centre && !skips_the_store(&record) {
                        self.backlog.push(record.clone());
                    }
                    self.events.push(RctEvent::Stored(record));
                }
                Change::Enrolment(enrolment) => self.ts50136.handle_stored(enrolment.handle()),
                Change::Settled(..) => {}
            }
        }
        if self.journal.len() < before && core::mem::take(&mut self.counters.store_failed) {
            self.log(now, System::new(SystemKind::Store, false, "the store writes again"));
        }
        self.append_untold(now);
        self.drain_ts50136(now);
    }

    /// Takes the news that the store cannot write. Keep retrying: the next confirmed write ends the
    /// fault. Without this call, the fault is raised after 5 s without progress.
    pub fn handle_store_failed(&mut self, now: Now, reason: &str) {
        if !core::mem::replace(&mut self.counters.store_failed, true) {
            self.log(now, System::new(SystemKind::Store, true, reason));
        }
    }

    /// Takes a sign of life from the centre, such as an acknowledged heartbeat.
    pub fn handle_centre_alive(&mut self, now: Now) {
        self.centre_deadline =
            self.config.has_centre.then(|| now.instant + self.config.centre_timeout);
        if core::mem::take(&mut self.counters.centre_failed) {
            self.log(now, System::new(SystemKind::CentreLink, false, "the centre answers again"));
        }
    }

    /// Takes the news that the connection to the centre was lost, so that what was under way is
    /// offered again at once.
    pub fn handle_centre_lost(&mut self) {
        self.backlog.recall_all();
    }

    /// Takes the centre's answer to the record with this ID. Once a site has been acknowledged, its
    /// message cannot be declined, and is offered again.
    pub fn handle_answer(&mut self, now: Now, id: u64, answer: Answer) {
        self.handle_centre_alive(now);
        let is_taken = answer == Answer::Acknowledge;
        let may_decline =
            self.config.mode == AckMode::PassThrough && self.pending.contains_key(&id);
        if (is_taken || may_decline) && self.backlog.remove(id).is_some() {
            // 5.3.9.3.2: only the centre's acknowledgement releases ours.
            self.release(now, id, answer);
            let fate = if is_taken { Fate::Done } else { Fate::Declined };
            self.journal.push(now.instant, Change::Settled(id, fate, now.utc));
            self.append_untold(now);
        }
    }

    /// Runs the timers that are due.
    pub fn handle_timeout(&mut self, now: Now) {
        self.watch_clock(now);
        if self.journal.stalls_at().is_some_and(|at| at <= now.instant) {
            self.handle_store_failed(now, "no write has finished for 5 s");
        }
        if self.centre_deadline.take_if(|deadline| *deadline <= now.instant).is_some() {
            self.counters.centre_failed = true;
            self.log(now, System::new(SystemKind::CentreLink, true, "the centre does not answer"));
        }
        self.backlog.recall_overdue(now.instant);
        while self.has_room_for_supervision() && self.sites.expire_one(now, &mut self.changes) {
            self.append_changes(now);
        }
        self.ts50136.handle_timeout(&mut Context::new(now, &mut *self.rng));
        self.drain_ts50136(now);
    }

    /// The next change to the store. Apply changes in order, retrying those that fail, and confirm
    /// them with [`handle_stored`](Self::handle_stored). Many may share one commit.
    pub fn poll_store(&mut self) -> Option<Write> {
        self.journal.hand_out()
    }

    /// The next bytes to send, and where to.
    pub fn poll_transmit(&mut self) -> Option<(Origin, &[u8])> {
        self.replies.pop()
    }

    /// The next record for the centre, fire first. Ask only when the centre can take one. Without an
    /// answer it comes again after 5 s, under the same ID.
    ///
    /// The news of a failed store is the one record that comes before it is durable. If it never gets
    /// there, another record has its ID after a restart. So a driver must drop repeats by
    /// [`Record::key`] and never by the ID alone, and must not pass
    /// [`handle_answer`](Self::handle_answer) an answer to a record from before the restart.
    pub fn poll_forward(&mut self, now: Now) -> Option<Arc<Record>> {
        self.backlog.next(now.instant, self.config.centre_window)
    }

    /// The next event. If they are not collected, the oldest are dropped in the end.
    pub fn poll_event(&mut self) -> Option<RctEvent> {
        self.events.pop()
    }

    /// When to call [`handle_timeout`](Self::handle_timeout).
    pub fn poll_timeout(&self) -> Option<Instant> {
        let timers = [
            self.journal.stalls_at().filter(|_| !self.counters.store_failed),
            self.centre_deadline,
            self.backlog.next_timeout(),
            self.sites.next_timeout().filter(|_| self.has_room_for_supervision()),
            self.ts50136.poll_timeout(),
        ];
        timers.into_iter().flatten().min()
    }

    /// The state of a supervised site's paths.
    pub fn site_status(&self, account: Account) -> Option<SiteStatus> {
        self.sites.status(account)
    }

    /// The counts, and the state of the store and the centre link.
    pub fn counters(&self) -> Counters {
        let (sites, sites_down) = self.sites.counts();
        Counters {
            backlog: self.backlog.len(),
            unstored: self.journal.len(),
            sites,
            sites_down,
            ..self.counters
        }
    }

    /// The settings.
    pub fn config(&self) -> &RctConfig {
        &self.config
    }

    fn append(&mut self, now: Now, body: Body, tell: bool) -> u64 {
        self.last_id += 1;
        let for_centre = tell && self.config.has_centre;
        let record = Arc::new(Record { id: self.last_id, time: now.utc, for_centre, body });
        if for_centre && skips_the_store(&record) {
            self.backlog.push(record.clone());
        }
        self.journal.push(now.instant, Change::Record(record));
        self.last_id
    }

    fn append_changes(&mut self, now: Now) {
        for (change, tell) in core::mem::take(&mut self.changes) {
            self.sites.count(&change);
            self.append(now, Body::Supervision(change), tell);
        }
    }

    fn append_untold(&mut self, now: Now) {
        while !self.untold.is_empty() && self.has_room_for_report() {
            let system = self.untold.remove(0);
            self.append(now, Body::System(system), true);
        }
    }

    fn backlog_share(&self, percent: usize) -> usize {
        self.config.backlog_capacity.saturating_mul(percent) / 100
    }

    /// Whether the store and the backlog are each less than so many per cent full.
    fn is_below(&self, store: usize, backlog: usize) -> bool {
        let waiting =
            if self.config.has_centre { self.backlog.len() + self.journal.len() } else { 0 };
        self.journal.len() < MAX_UNSTORED / 100 * store && waiting < self.backlog_share(backlog)
    }

    fn has_room_for(&self, class: Class) -> bool {
        if class == Class::Fire { self.is_below(100, 100) } else { self.is_below(75, 90) }
    }

    fn has_room_for_report(&self) -> bool {
        self.is_below(100, 90)
    }

    fn has_room_for_supervision(&self) -> bool {
        self.is_below(50, 80)
    }

    fn watch_clock(&mut self, now: Now) {
        let expected = core::mem::replace(&mut self.clock, now).advanced_to(now.instant).utc;
        let jump = now.utc.millis_since(expected);
        if jump.unsigned_abs() > CLOCK_TOLERANCE_MILLIS {
            self.log(
                now,
                System::new(
                    SystemKind::Clock,
                    true,
                    format!("the clock jumped by {:+} s", jump / 1000),
                ),
            );
        }
    }
}

/// The news that the store has failed cannot wait for the store.
fn skips_the_store(record: &Record) -> bool {
    matches!(&record.body, Body::System(System { kind: SystemKind::Store, fault: true, .. }))
}

impl core::fmt::Debug for Rct {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        f.debug_struct("Rct").field("counters", &self.counters()).finish_non_exhaustive()
    }
}

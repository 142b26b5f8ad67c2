//! The core of a monitoring centre's management system (6.1, annexes H and I).
//!
//! To start one: [`Centre::new`], then [`Centre::restore`] for each stored entry, then
//! [`Centre::start`]. After any other call, drain the `poll_*` outputs, and then wait for input or
//! for [`Centre::poll_timeout`].

mod alert;
mod copies;
mod desk;
mod votes;

use alloc::collections::VecDeque;
use alloc::vec::Vec;
use core::time::Duration;

pub use self::alert::{Alert, Entry, Outcome, Subject};
use self::copies::{Copies, Verdict};
use self::desk::Desk;
pub use self::desk::{DeskError, Finding, Handling};
use self::votes::{Votes, Witnesses};
use super::rct::{Body, Record, Scope, SystemKind};
use super::{Category, ConfigError, WriteId};
use crate::event::{Class, CodeTable, Transition};
use crate::queue::Bounded;
use crate::{Instant, Now};

const MAX_RECEIVERS: usize = 4;
/// I.6 allows 10 s.
const LINK_TIMEOUT: Duration = Duration::from_secs(9);
const MAX_UNSTORED: usize = 16_384;
/// Well above the 64 records of a class that a receiver has under way by default.
const RECENT_REPORTS: usize = 1024;

/// A centre's settings.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct CentreConfig {
    /// How many redundant receivers serve the sites, from 1 to 4. They are numbered from 0.
    pub receivers: u8,
    /// The slowest category among the sites. A receiver that has just come up cannot vouch for a path
    /// until its reporting time has passed.
    pub category: Category,
    /// How many alerts can wait. The default is 10,000. When it is full, nothing is acknowledged (I.3).
    pub capacity: usize,
    /// The classes of the panels' codes.
    pub codes: CodeTable,
}

impl CentreConfig {
    /// The defaults.
    pub fn new(receivers: u8, category: Category) -> Self {
        Self { receivers, category, capacity: 10_000, codes: CodeTable::new() }
    }
}

/// Something that a centre has to tell its caller.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum CentreEvent {
    /// A new alert is stored and in the queue.
    Alert(Alert),
    /// An alert has ended. Its outcome says whether to call the brigade.
    Ended(Alert),
    /// The queue has become 90 % full, or has fallen below that again.
    NearlyFull(bool),
}

#[derive(Debug, Clone)]
struct Link {
    /// When it counts as dead. There is none while it does.
    deadline: Option<Instant>,
    /// Since when it has been able to report without a break.
    able_since: Option<Instant>,
    store_failed: bool,
    is_shown_down: bool,
    /// The latest of its own reports, which come again if our acknowledgements are lost or late.
    /// An ID and a time are not enough: a restart reuses those of a store fault that was not stored.
    recent_reports: VecDeque<(u64, crate::Utc, SystemKind, bool)>,
}

#[derive(Debug)]
struct Unstored {
    id: WriteId,
    entry: Entry,
    has_new_alerts: bool,
    /// Whether it has been handed to the store.
    is_written: bool,
}

/// The core of a centre: it stores what receivers forward, shows each thing once, and times the
/// operators.
#[derive(Debug)]
pub struct Centre {
    config: CentreConfig,
    links: Vec<Link>,
    all_shown_down: bool,
    witnesses: Witnesses,
    last_now: Instant,
    copies: Copies,
    votes: Votes,
    desk: Desk,
    last_alert: u64,
    last_write: WriteId,
    unstored: VecDeque<Unstored>,
    unstored_alerts: usize,
    is_nearly_full: bool,
    acknowledgements: Bounded<(u8, u64), MAX_UNSTORED>,
    events: Bounded<CentreEvent, { 4 * MAX_UNSTORED }>,
}

impl Centre {
    /// An empty centre.
    pub fn new(now: Now, config: CentreConfig) -> Result<Self, ConfigError> {
        let receivers = usize::from(config.receivers);
        ConfigError::unless(
            (1..=MAX_RECEIVERS).contains(&receivers),
            "a centre has 1 to 4 receivers",
        )?;
        ConfigError::unless(config.capacity > 0, "a centre's queue holds at least 1 alert")?;
        config.category.check()?;
        let deadline = Some(now.instant + LINK_TIMEOUT);
        let link = Link {
            deadline,
            able_since: None,
            store_failed: false,
            is_shown_down: false,
            recent_reports: VecDeque::new(),
        };
        Ok(Self {
            config,
            links: alloc::vec![link; receivers],
            all_shown_down: false,
            witnesses: Witnesses { live: 0, settled: [0; 3] },
            last_now: now.instant,
            copies: Copies::default(),
            votes: Votes::default(),
            desk: Desk::default(),
            last_alert: 0,
            last_write: WriteId::default(),
            unstored: VecDeque::new(),
            unstored_alerts: 0,
            is_nearly_full: false,
            acknowledgements: Bounded::default(),
            events: Bounded::default(),
        })
    }

    /// Takes up a stored entry after a restart, oldest first.
    pub fn restore(&mut self, now: Now, entry: Entry) {
        if let Some((receiver, record)) =
            entry.record.filter(|(receiver, _)| *receiver < self.config.receivers)
        {
            self.absorb(now, receiver.into(), &record);
        }
        for mut alert in entry.alerts {
            // An alert is stored before it is shown, so its first entry lacks this time (6.1.5).
            alert.alerted.get_or_insert(now.utc);
            match alert.subject {
                _ if alert.id <= self.last_alert => {}
                Subject::Paths { account, scope, failed } => {
                    self.votes.restore_shown((account, scope, failed))
                }
                Subject::Receiver { receiver: None, failed } => self.all_shown_down = failed,
                Subject::Receiver { receiver: Some(receiver), failed } => {
                    self.links
                        .get_mut(usize::from(receiver))
                        .into_iter()
                        .for_each(|link| link.is_shown_down = failed);
                }
                _ => {}
            }
            self.last_alert = self.last_alert.max(alert.id);
            self.desk.file(now, alert);
        }
    }

    /// Ends the restoring. A filter that the restart cut short passes its alarm to the brigade.
    pub fn start(&mut self, now: Now) {
        for (receiver, link) in self.links.iter_mut().enumerate() {
            link.able_since = None;
            self.votes.forget_proofs(receiver);
        }
        for alert in self.desk.filtered().cloned().collect::<Vec<_>>() {
            let outcome =
                if alert.site_reached { Outcome::NotCleared } else { Outcome::NotReached };
            self.update(now, alert, Some(outcome));
        }
        self.watch_fill();
    }

    /// Takes a sign of life from a receiver. One must come every few seconds.
    pub fn handle_heartbeat(&mut self, now: Now, receiver: u8) {
        if let Some(link) = self.links.get_mut(usize::from(receiver)) {
            link.deadline = Some(now.instant + LINK_TIMEOUT);
            link.able_since.get_or_insert(now.instant);
        }
        let alerts = self.review(now);
        self.write(None, alerts, true);
    }

    /// Takes a record from a receiver. It is acknowledged once it is stored, and never if the queue
    /// is full.
    pub fn handle_record(&mut self, now: Now, receiver: u8, record: &Record) {
        self.handle_heartbeat(now, receiver);
        let is_full = self.fill() >= self.config.capacity || self.unstored.len() >= MAX_UNSTORED;
        if receiver >= self.config.receivers || is_full {
            return;
        }
        let subject = self.absorb(now, receiver.into(), record);
        let mut alerts: Vec<_> =
            subject.map(|subject| self.alert(now, subject)).into_iter().collect();
        if let Body::Supervision(change) = &record.body {
            let mut rulings = Vec::new();
            self.votes.rule_on(change.account, self.witnesses, &mut rulings);
            alerts.extend(self.path_alerts(now, rulings));
        }
        alerts.iter_mut().for_each(|alert| alert.source = Some((receiver, record.time)));
        alerts.extend(self.review(now));
        self.write(Some((receiver, record.clone())), alerts, true);
    }

    /// Confirms that this write, and every one before it, is durable.
    pub fn handle_stored(&mut self, now: Now, id: WriteId) {
        while self.unstored.front().is_some_and(|oldest| oldest.is_written && oldest.id <= id) {
            let Some(Unstored { entry, has_new_alerts, .. }) = self.unstored.pop_front() else {
                break;
            };
            if let Some((receiver, record)) = entry.record {
                self.acknowledgements.push((receiver, record.id));
            }
            for mut alert in entry.alerts.into_iter().filter(|_| has_new_alerts) {
                self.unstored_alerts -= 1;
                alert.alerted = Some(now.utc);
                self.desk.file(now, alert.clone());
                self.events.push(CentreEvent::Alert(alert));
            }
        }
    }

    /// Runs the timers that are due.
    pub fn handle_timeout(&mut self, now: Now) {
        self.expire_filters(now);
        let alerts = self.review(now);
        self.write(None, alerts, true);
    }

    /// The next entry to append to the store. Confirm it with [`handle_stored`](Self::handle_stored).
    pub fn poll_store(&mut self) -> Option<(WriteId, Entry)> {
        let at = self.unstored.partition_point(|unstored| unstored.is_written);
        let next = self.unstored.get_mut(at)?;
        next.is_written = true;
        Some((next.id, next.entry.clone()))
    }

    /// The next acknowledgement: a receiver, and the ID of its record.
    pub fn poll_acknowledgement(&mut self) -> Option<(u8, u64)> {
        self.acknowledgements.pop()
    }

    /// The next event. If they are not collected, the oldest are dropped in the end.
    pub fn poll_event(&mut self) -> Option<CentreEvent> {
        self.events.pop()
    }

    /// When to call [`handle_timeout`](Self::handle_timeout).
    pub fn poll_timeout(&self) -> Option<Instant> {
        let settles = self
            .links
            .iter()
            .flat_map(|link| Scope::ALL.iter().filter_map(|&scope| self.settles_at(link, scope)));
        let deadlines = self.links.iter().filter_map(|link| link.deadline);
        let filters = self.desk.next_expiry().map(|(at, ..)| at);
        settles.filter(|&at| at > self.last_now).chain(deadlines).chain(filters).min()
    }

    /// Notes a record, and returns what it gives operators to see by itself.
    fn absorb(&mut self, now: Now, receiver: usize, record: &Record) -> Option<Subject> {
        match &record.body {
            Body::Message(message) => {
                match self.copies.observe(receiver, record.id, record.time, message) {
                    Verdict::New { is_late } => {
                        Some(Subject::Message { message: message.clone(), is_late })
                    }
                    Verdict::Copy | Verdict::Redelivered => None,
                }
            }
            Body::Supervision(change) => {
                self.votes.cast(receiver, change);
                None
            }
            Body::System(system) => {
                let link = &mut self.links[receiver];
                let key = (record.id, record.time, system.kind, system.fault);
                if link.recent_reports.contains(&key) {
                    return None;
                } else if link.recent_reports.len() == RECENT_REPORTS {
                    link.recent_reports.pop_front();
                }
                link.recent_reports.push_back(key);
                if matches!(system.kind, SystemKind::Start | SystemKind::Store) {
                    (link.store_failed, link.able_since) = (system.fault, Some(now.instant));
                    self.votes.forget_proofs(receiver);
                }
                (system.kind != SystemKind::Start).then(|| Subject::System(system.clone()))
            }
        }
    }

    fn settles_at(&self, link: &Link, scope: Scope) -> Option<Instant> {
        let category = &self.config.category;
        let time =
            if scope == Scope::Backup { category.backup_report } else { category.all_report };
        Some(link.able_since? + time)
    }

    /// Brings the receivers' states up to date, and returns the alerts that follow.
    fn review(&mut self, now: Now) -> Vec<Alert> {
        self.last_now = now.instant;
        let (mut subjects, mut witnesses) = (Vec::new(), Witnesses { live: 0, settled: [0; 3] });
        for receiver in 0..self.links.len() {
            let link = &mut self.links[receiver];
            if link.deadline.take_if(|deadline| *deadline <= now.instant).is_some() {
                link.able_since = None;
                self.votes.forget_proofs(receiver);
            }
            let failed =
                link.deadline.is_none() || (link.is_shown_down && link.able_since.is_none());
            if core::mem::replace(&mut link.is_shown_down, failed) != failed {
                subjects.push(Subject::Receiver { receiver: Some(receiver as u8), failed });
            }
            let link = &self.links[receiver];
            witnesses.live |= u8::from(link.able_since.is_some() && !link.store_failed) << receiver;
            for (settled, &scope) in witnesses.settled.iter_mut().zip(Scope::ALL) {
                *settled |=
                    u8::from(self.settles_at(link, scope).is_some_and(|at| at <= now.instant))
                        << receiver;
            }
        }
        let failed = self.links.len() > 1 && self.links.iter().all(|link| link.is_shown_down);
        if core::mem::replace(&mut self.all_shown_down, failed) != failed {
            subjects.push(Subject::Receiver { receiver: None, failed }); // F.16
        }
        let mut rulings = Vec::new();
        if core::mem::replace(&mut self.witnesses, witnesses) != witnesses {
            self.votes.rule_on_all(witnesses, &mut rulings);
        }
        let mut alerts: Vec<_> =
            subjects.into_iter().map(|subject| self.alert(now, subject)).collect();
        alerts.extend(self.path_alerts(now, rulings));
        alerts
    }

    fn path_alerts(&mut self, now: Now, rulings: Vec<votes::Ruling>) -> Vec<Alert> {
        let alert =
            |(account, scope, failed)| self.alert(now, Subject::Paths { account, scope, failed });
        rulings.into_iter().map(alert).collect()
    }

    fn alert(&mut self, now: Now, subject: Subject) -> Alert {
        let (class, is_fire_alarm) = match &subject {
            Subject::Message { message, .. } => {
                let events = message.payload.events(&self.config.codes);
                let is_alarm = events
                    .iter()
                    .any(|e| e.class == Class::Fire && e.transition != Transition::Restore);
                (if is_alarm { Class::Fire } else { message.class }, is_alarm)
            }
            _ => (Class::Fault, false),
        };
        self.last_alert += 1;
        let (id, received) = (self.last_alert, now.utc);
        Alert {
            id,
            class,
            subject,
            is_fire_alarm,
            source: None,
            received,
            alerted: None,
            first_action: None,
            site_reached: false,
            outcome: None,
        }
    }

    fn write(&mut self, record: Option<(u8, Record)>, alerts: Vec<Alert>, has_new_alerts: bool) {
        if record.is_some() || !alerts.is_empty() {
            self.unstored_alerts += if has_new_alerts { alerts.len() } else { 0 };
            let (id, entry) = (self.last_write.advance(), Entry { record, alerts });
            self.unstored.push_back(Unstored { id, entry, has_new_alerts, is_written: false });
            self.watch_fill();
        }
    }

    fn fill(&self) -> usize {
        self.desk.queue.len() + self.unstored_alerts
    }

    fn watch_fill(&mut self) {
        let is_nearly_full = self.fill() * 10 >= self.config.capacity.saturating_mul(9);
        if core::mem::replace(&mut self.is_nearly_full, is_nearly_full) != is_nearly_full {
            self.events.push(CentreEvent::NearlyFull(is_nearly_full));
        }
    }
}

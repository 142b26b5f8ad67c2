//! The operators' side: the queue, the filter and the handling times (6.1.2, annex H).

use alloc::collections::{BTreeMap, BTreeSet, VecDeque};
use core::time::Duration;

use super::{Alert, Centre, CentreEvent, Outcome};
use crate::event::Class;
use crate::role::performance::YEAR;
use crate::{Instant, Now, Utc};

const REACH_WITHIN: Duration = Duration::from_secs(60);
const CLEAR_WITHIN: Duration = Duration::from_secs(90);
const MAX_HANDLED: usize = 1 << 20;

/// The operator's action does not fit the alert's state.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum DeskError {
    /// No such alert waits in the queue.
    #[error("the alert is not in the queue")]
    NotQueued,
    /// No such alert is being filtered. It may have gone to the brigade already.
    #[error("the alert is not being filtered")]
    NotFiltering,
}

/// What an operator learns from the site.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Finding {
    /// Someone answered, and is looking.
    Reached,
    /// It is clearly false.
    FalseAlarm,
    /// There is a fire.
    Fire,
}

/// How quickly fire alarms were taken over the last 12 months (6.1.2.2).
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Handling {
    /// The fire alarms, with those that still wait after 60 s.
    pub alarms: u64,
    /// Those with a first action within 30 s.
    pub within_30_s: u64,
    /// Those with a first action within 60 s.
    pub within_60_s: u64,
}

impl Handling {
    /// Whether 80 % were taken within 30 s, and 98.5 % within 60 s.
    pub fn meets_standard(&self) -> bool {
        self.within_30_s * 100 >= self.alarms * 80 && self.within_60_s * 1000 >= self.alarms * 985
    }
}

#[derive(Debug, Default)]
pub(super) struct Desk {
    /// The alerts that have not ended.
    pub(super) open: BTreeMap<u64, Alert>,
    /// Those that are stored and not yet taken.
    pub(super) queue: BTreeSet<(Class, u64)>,
    /// When each filter began.
    filtering: BTreeMap<u64, Instant>,
    handled: VecDeque<(Utc, Duration)>,
}

impl Desk {
    /// Files the latest stored state of an alert.
    pub(super) fn file(&mut self, now: Now, alert: Alert) {
        let was_taken = self.open.get(&alert.id).is_some_and(|old| old.first_action.is_some());
        if let Some(time) = alert.handling_time().filter(|_| alert.is_fire_alarm && !was_taken) {
            while self.handled.len() >= MAX_HANDLED
                || self.handled.front().is_some_and(|&(at, _)| now.utc - at > YEAR)
            {
                self.handled.pop_front();
            }
            self.handled.push_back((alert.received, time));
        }
        self.queue.remove(&(alert.class, alert.id));
        match (alert.outcome, alert.first_action) {
            (Some(_), _) => {
                self.filtering.remove(&alert.id);
                self.open.remove(&alert.id);
                return;
            }
            (None, Some(_)) => drop(self.filtering.entry(alert.id).or_insert(now.instant)),
            (None, None) => drop(self.queue.insert((alert.class, alert.id))),
        }
        self.open.insert(alert.id, alert);
    }

    pub(super) fn filtered(&self) -> impl Iterator<Item = &Alert> {
        self.filtering.keys().map(|id| &self.open[id])
    }

    /// The filter that runs out first: when, which, and with what outcome.
    pub(super) fn next_expiry(&self) -> Option<(Instant, u64, Outcome)> {
        let expiry = |(&id, &began): (&u64, &Instant)| match self.open[&id].site_reached {
            false => (began + REACH_WITHIN, id, Outcome::NotReached),
            true => (began + CLEAR_WITHIN, id, Outcome::NotCleared),
        };
        self.filtering.iter().map(expiry).min()
    }
}

impl Centre {
    /// The alerts that wait for an operator: fire first, and oldest first within a class.
    pub fn queue(&self) -> impl Iterator<Item = &Alert> {
        self.desk.queue.iter().map(|(_, id)| &self.desk.open[id])
    }

    /// Takes an operator's first action on an alert. For a fire alarm, that starts the filter.
    pub fn accept(&mut self, now: Now, id: u64) -> Result<(), DeskError> {
        let queued =
            self.desk.open.get(&id).filter(|alert| self.desk.queue.contains(&(alert.class, id)));
        let mut alert = queued.ok_or(DeskError::NotQueued)?.clone();
        alert.first_action = Some(now.utc);
        let outcome = (!alert.is_fire_alarm).then_some(Outcome::Handled);
        self.update(now, alert, outcome);
        Ok(())
    }

    /// Takes what the operator has learnt about a fire alarm.
    pub fn find(&mut self, now: Now, id: u64, finding: Finding) -> Result<(), DeskError> {
        // A finding that comes too late must not call back the brigade.
        self.expire_filters(now);
        let filtered = self.desk.filtered().find(|alert| alert.id == id);
        let alert =
            Alert { site_reached: true, ..filtered.ok_or(DeskError::NotFiltering)?.clone() };
        let outcome = match finding {
            Finding::Reached => None,
            Finding::FalseAlarm => Some(Outcome::FalseAlarm),
            Finding::Fire => Some(Outcome::Confirmed),
        };
        self.update(now, alert, outcome);
        Ok(())
    }

    /// The handling times of the 12 months up to `now`.
    pub fn handling(&self, now: Utc) -> Handling {
        let waiting =
            self.queue().filter(|alert| alert.is_fire_alarm).map(|alert| now - alert.received);
        let handled =
            self.desk.handled.iter().filter(|&&(at, _)| now - at <= YEAR).map(|&(_, time)| time);
        let mut figures = Handling::default();
        for time in handled.chain(waiting.filter(|&time| time > Duration::from_secs(60))) {
            figures.alarms += 1;
            figures.within_30_s += u64::from(time <= Duration::from_secs(30));
            figures.within_60_s += u64::from(time <= Duration::from_secs(60));
        }
        figures
    }

    pub(super) fn expire_filters(&mut self, now: Now) {
        while let Some((_, id, outcome)) =
            self.desk.next_expiry().filter(|&(at, ..)| at <= now.instant)
        {
            self.update(now, self.desk.open[&id].clone(), Some(outcome));
        }
    }

    pub(super) fn update(&mut self, now: Now, mut alert: Alert, outcome: Option<Outcome>) {
        alert.outcome = outcome.map(|outcome| (outcome, now.utc));
        self.desk.file(now, alert.clone());
        // The brigade does not wait for the store.
        if outcome.is_some() {
            self.events.push(CentreEvent::Ended(alert.clone()));
        }
        self.write(None, [alert].into(), false);
        self.watch_fill();
    }
}

//! Supervising every site's paths (5.3.5). A message costs one look-up, however many sites there are.

use alloc::vec::Vec;
use core::time::Duration;

use hashbrown::HashMap;

use super::{Scope, Supervision};
use crate::link::Path;
use crate::role::Category;
use crate::role::watch::Watch;
use crate::wheel::Wheel;
use crate::{Account, Instant, Now, Utc};

/// What a receiver knows of a supervised site's paths.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct SiteStatus {
    /// Whether it has ever been heard. Until then nothing is reported.
    pub is_online: bool,
    /// For each [`Scope`] that is down, the last proof of its health.
    pub down_since: [Option<Utc>; 3],
}

#[derive(Debug)]
struct Watched {
    account: Account,
    /// There is none for a free place.
    category: Option<u16>,
    watch: Watch,
    status: SiteStatus,
    /// When each path's fault goes to the centre, if it is held back.
    held_until: [Option<Instant>; 2],
    armed: Option<Instant>,
}

/// A change, and whether the centre is told of it now.
pub(super) type Change = (Supervision, bool);

impl Watched {
    fn change(&self, scope: Option<Scope>, failed: bool, since: Utc, tell: bool) -> Change {
        let (account, down_since) = (self.account, self.status.down_since);
        let held_back = self.held_until.map(|until| until.is_some());
        (Supervision { account, scope, failed, since, down_since, held_back }, tell)
    }

    fn restore(&mut self, scope: Scope, changes: &mut Vec<Change>) {
        if let Some(since) = self.status.down_since[scope as usize].take() {
            let was_held = self.held_until.get_mut(scope as usize).and_then(Option::take).is_some();
            changes.push(self.change(Some(scope), false, since, !was_held));
        }
    }

    fn expire(&mut self, now: Now, category: &Category, hold: Duration, changes: &mut Vec<Change>) {
        while let Some((_, path)) =
            self.watch.next_failure(category).filter(|&(at, _)| at <= now.instant)
        {
            self.watch.fail(now.instant, path);
            let since = now.utc - (now.instant - self.watch.last_heard(path));
            let is_held = !hold.is_zero() && !self.watch.all_down();
            self.status.down_since[path as usize] = Some(since);
            self.held_until[path as usize] = is_held.then(|| now.instant + hold);
            changes.push(self.change(Some(path.into()), true, since, !is_held));
        }
        for &path in Path::ALL {
            let is_due = |until: &mut Instant| *until <= now.instant || self.watch.all_down();
            if self.held_until[path as usize].take_if(is_due).is_some() {
                let since = self.status.down_since[path as usize].unwrap_or(now.utc);
                changes.push(self.change(Some(path.into()), true, since, true));
            }
        }
        if self.watch.all_down() && self.status.down_since[Scope::Block as usize].is_none() {
            let since = self.status.down_since.into_iter().flatten().max().unwrap_or(now.utc);
            self.status.down_since[Scope::Block as usize] = Some(since);
            changes.push(self.change(Some(Scope::Block), true, since, true));
        }
    }
}

#[derive(Debug)]
pub(super) struct Sites {
    places: HashMap<Account, u32>,
    watched: Vec<Watched>,
    free: Vec<u32>,
    categories: Vec<Category>,
    hold: Duration,
    blocks_down: usize,
    timers: Wheel<u32>,
    /// What is left of a group of timers that came up together.
    due: (Instant, Vec<u32>),
}

impl Sites {
    pub(super) fn new(hold: Duration) -> Self {
        let (places, watched, free, categories, due) = Default::default();
        Self { places, watched, free, categories, hold, blocks_down: 0, timers: Wheel::new(), due }
    }

    /// Adds or changes a site. Dropping a backup path ends its fault.
    pub(super) fn insert(
        &mut self,
        now: Instant,
        account: Account,
        category: Category,
        has_backup: bool,
        changes: &mut Vec<Change>,
    ) {
        let known = self.categories.iter().position(|other| *other == category);
        let category = Some(known.unwrap_or(self.categories.len()) as u16).inspect(|_| {
            self.categories.extend(known.is_none().then_some(category));
        });
        let watch = Watch::new(now, has_backup);
        if let Some(&place) = self.places.get(&account) {
            let site = &mut self.watched[place as usize];
            if (site.category, site.watch.paths()) != (category, watch.paths()) {
                (site.category, site.watch) = (category, watch);
                self.resume(now, place, changes);
            }
            return;
        }
        let status = SiteStatus { is_online: false, down_since: [None; 3] };
        let site = Watched { account, category, watch, status, held_until: [None; 2], armed: None };
        let place = self.free.pop().unwrap_or(self.watched.len() as u32);
        match self.watched.get_mut(place as usize) {
            Some(freed) => *freed = site,
            None => self.watched.push(site),
        }
        self.places.insert(account, place);
    }

    /// Stops supervising a site, and ends its faults so that the centre is not left with them.
    pub(super) fn remove(&mut self, account: Account, changes: &mut Vec<Change>) {
        let Some(place) = self.places.remove(&account) else { return };
        let site = &mut self.watched[place as usize];
        Scope::ALL.iter().rev().for_each(|&scope| site.restore(scope, changes));
        (site.category, site.armed) = (None, None);
        self.free.push(place);
    }

    /// Takes up a site's last stored state. Its times start afresh, so that the receiver's own
    /// absence raises no faults.
    pub(super) fn restore(&mut self, now: Now, stored: &Supervision, changes: &mut Vec<Change>) {
        let Some(&place) = self.places.get(&stored.account) else { return };
        let site = &mut self.watched[place as usize];
        let is_down = |since: [Option<Utc>; 3]| usize::from(since[Scope::Block as usize].is_some());
        self.blocks_down = (self.blocks_down + is_down(stored.down_since))
            .saturating_sub(is_down(site.status.down_since));
        site.status = SiteStatus { is_online: true, down_since: stored.down_since };
        site.watch = Watch::new(now.instant, site.watch.paths().len() > 1);
        for path in 0..2 {
            let since = stored.down_since[path].filter(|_| stored.held_back[path]);
            site.held_until[path] =
                since.map(|since| now.instant + self.hold.saturating_sub(now.utc - since));
        }
        self.resume(now.instant, place, changes);
    }

    /// Makes a fresh watch agree with the site's status.
    fn resume(&mut self, now: Instant, place: u32, changes: &mut Vec<Change>) {
        let site = &mut self.watched[place as usize];
        for &path in site.watch.paths() {
            site.status.down_since[path as usize].inspect(|_| site.watch.fail(now, path));
        }
        if site.watch.paths().len() == 1 {
            site.restore(Scope::Backup, changes);
        }
        if site.status.is_online {
            self.timers.arm(&mut site.armed, now, place);
        }
    }

    /// Keeps the count of failed blocks in step with a change that is logged.
    pub(super) fn count(&mut self, change: &Supervision) {
        if change.scope == Some(Scope::Block) {
            self.blocks_down =
                self.blocks_down.saturating_add_signed(if change.failed { 1 } else { -1 });
        }
    }

    /// How many sites there are, and how many have failed as a whole.
    pub(super) fn counts(&self) -> (usize, usize) {
        (self.places.len(), self.blocks_down)
    }

    pub(super) fn status(&self, account: Account) -> Option<SiteStatus> {
        Some(self.watched[*self.places.get(&account)? as usize].status)
    }

    /// Without `may_change` there is no room for records, and a restore waits for the next poll.
    pub(super) fn heard(
        &mut self,
        now: Now,
        account: Account,
        path: Path,
        may_change: bool,
        changes: &mut Vec<Change>,
    ) {
        let Some(&place) = self.places.get(&account) else { return };
        let site = &mut self.watched[place as usize];
        let path = if site.watch.paths().len() > 1 { path } else { Path::Primary };
        let is_as_before = site.status.is_online
            && !site.watch.is_down(path)
            && site.status.down_since[2].is_none();
        if is_as_before {
            // The timer stays where it is, and finds the later deadline when it comes up.
            site.watch.heard(now.instant, path);
        } else if may_change {
            if !core::mem::replace(&mut site.status.is_online, true) {
                site.watch = Watch::new(now.instant, site.watch.paths().len() > 1);
                changes.push(site.change(None, false, now.utc, true));
            }
            site.watch.heard(now.instant, path);
            site.restore(Scope::Block, changes);
            site.restore(path.into(), changes);
            self.arm(place);
        }
    }

    pub(super) fn next_timeout(&self) -> Option<Instant> {
        if self.due.1.is_empty() { self.timers.next() } else { Some(self.due.0) }
    }

    /// Looks at one site whose timer has come up. Returns whether there was one.
    pub(super) fn expire_one(&mut self, now: Now, changes: &mut Vec<Change>) -> bool {
        if self.due.1.is_empty() {
            self.due = self.timers.pop(now.instant).unwrap_or_default();
        }
        let Some(place) = self.due.1.pop() else { return false };
        let site = &mut self.watched[place as usize];
        if let (Some(category), Some(_)) =
            (site.category, site.armed.take_if(|armed| *armed == self.due.0))
        {
            site.expire(now, &self.categories[usize::from(category)], self.hold, changes);
            self.arm(place);
        }
        true
    }

    fn arm(&mut self, place: u32) {
        let site = &mut self.watched[place as usize];
        let failure = site
            .category
            .and_then(|category| site.watch.next_failure(&self.categories[usize::from(category)]));
        if let Some(due) =
            site.held_until.into_iter().chain([failure.map(|(at, _)| at)]).flatten().min()
        {
            self.timers.arm(&mut site.armed, due, place);
        }
    }
}

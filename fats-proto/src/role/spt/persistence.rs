//! Which record an SPT writes next, and what each confirmed write sets free.
//!
//! Writes are made only when they are asked for, so a slow store costs no memory.

use alloc::vec::Vec;
use core::time::Duration;

use zeroize::Zeroizing;

use super::queue::Durability;
use super::storage::{Single, Slot, Turn, Write};
use super::{Spt, SptEvent};
use crate::role::WriteId;
use crate::{Instant, Now};

/// A write that takes longer is a fault of the equipment.
const STALL: Duration = Duration::from_secs(10);
/// 5.2.3.6 asks for a check at least hourly.
const CHECK_INTERVAL: Duration = Duration::from_secs(50 * 60);

pub(super) struct Persistence {
    pub(super) turns: [Turn; 3],
    issued: WriteId,
    confirmed: WriteId,
    /// When the store last made progress, while writes are outstanding.
    waiting_since: Option<Instant>,
    pub(super) is_stalled: bool,
    pub(super) site_data_is_bad: bool,
    next_check: Instant,
    #[cfg(feature = "ts50136")]
    pub(super) new_masters:
        [Option<(Durability, alloc::boxed::Box<crate::link::ts50136::MasterSet>)>; 2],
}

impl Persistence {
    pub(super) fn new(now: Instant, turns: [Turn; 3]) -> Self {
        Self {
            turns,
            issued: WriteId::default(),
            confirmed: WriteId::default(),
            waiting_since: None,
            is_stalled: false,
            site_data_is_bad: false,
            next_check: now + CHECK_INTERVAL,
            #[cfg(feature = "ts50136")]
            new_masters: [None, None],
        }
    }

    pub(super) fn touch(&mut self, single: Single) {
        self.turns[single as usize].is_dirty = true;
    }

    pub(super) fn next_timeout(&self) -> Instant {
        let stalls = self.waiting_since.filter(|_| !self.is_stalled).map(|since| since + STALL);
        stalls.map_or(self.next_check, |at| at.min(self.next_check))
    }
}

impl Spt {
    /// The next change to storage. Apply changes in order, retrying one that fails, and confirm them
    /// with [`handle_stored`](Self::handle_stored). Polls cause none.
    pub fn poll_store(&mut self) -> Option<Write> {
        let id = WriteId(self.persistence.issued.0 + 1);
        let record = self
            .queue
            .next_write(id)
            .or_else(|| self.next_master(id))
            .or_else(|| self.next_record());
        // A message is erased after the state that counts it, so that its serial is never used again.
        let (slot, bytes) = match record {
            Some((slot, bytes)) => (slot, Some(Zeroizing::new(bytes))),
            None => (self.queue.next_erase()?, None),
        };
        self.persistence.waiting_since.get_or_insert(self.last_now);
        Some(Write { id: self.persistence.issued.advance(), slot, bytes })
    }

    /// Confirms that this write, and every one before it, is durable.
    pub fn handle_stored(&mut self, now: Now, id: WriteId) {
        let persistence = &mut self.persistence;
        if id <= persistence.confirmed || id > persistence.issued {
            return;
        }
        (persistence.confirmed, persistence.is_stalled) = (id, false);
        persistence.waiting_since = (id < persistence.issued).then_some(now.instant);
        let is_done = |durability| matches!(durability, Durability::Writing(write) if write <= id);
        loop {
            let written = self.queue.entries.iter_mut().filter(|entry| is_done(entry.durability));
            let Some(entry) = written.min_by_key(|entry| entry.message.serial) else { break };
            entry.durability = Durability::Stored;
            entry.held_until = entry.held_until.filter(|_| entry.failure_logged);
            let (serial, from_panel) = (entry.message.serial, entry.message.from_panel);
            self.accepted(serial, from_panel);
        }
        #[cfg(feature = "ts50136")]
        for receiver in 0..self.config.receivers.len() {
            let stored = self.persistence.new_masters[receiver]
                .take_if(|(durability, _)| is_done(*durability));
            let Some((_, master)) = stored else { continue };
            let lanes = self.routes.lanes.iter_mut().filter(|lane| lane.route.receiver == receiver);
            lanes
                .filter_map(|lane| lane.link.ts50136())
                .for_each(|link| link.set_master((*master).clone()));
            self.routes.peers[receiver].commissioning_on = None;
            self.note(now, super::LogKind::Commissioned, true, receiver as u32, "");
            self.emit(SptEvent::Commissioned(receiver));
        }
        self.advance(now);
    }

    /// Answers [`SptEvent::ReadBack`] with what the slot holds. If that is not the site data, the SPT
    /// reports a fault, writes it again and checks again.
    pub fn handle_read_back(&mut self, now: Now, bytes: &[u8]) {
        let (Some(site_data), persistence) = (&self.site_data, &mut self.persistence) else {
            return;
        };
        let turn = &mut persistence.turns[Single::SiteData as usize];
        // A change since the question makes the answer meaningless.
        let is_settled = !turn.is_dirty && persistence.confirmed == persistence.issued;
        if is_settled {
            persistence.site_data_is_bad =
                !site_data.is_intact() || turn.current(site_data) != bytes;
            turn.is_dirty = persistence.site_data_is_bad && site_data.is_intact();
        }
        if persistence.site_data_is_bad || !is_settled {
            persistence.next_check = now.instant + STALL + STALL;
        }
        self.advance(now);
    }

    pub(super) fn check_storage(&mut self, now: Instant) {
        let persistence = &mut self.persistence;
        persistence.is_stalled =
            persistence.waiting_since.is_some_and(|since| since + STALL <= now);
        if persistence.next_check <= now {
            persistence.next_check = now + CHECK_INTERVAL;
            let slot = persistence.turns[Single::SiteData as usize].slot(Single::SiteData);
            if let Some(site_data) = &self.site_data {
                persistence.site_data_is_bad |= !site_data.is_intact();
                self.emit(SptEvent::ReadBack(slot));
            }
        }
    }

    fn next_record(&mut self) -> Option<(Slot, Vec<u8>)> {
        let [state, access, site_data] = &mut self.persistence.turns;
        if access.is_dirty {
            return Some(access.next(Single::Access, &self.config.access));
        } else if let Some(value) = self.site_data.as_ref().filter(|_| site_data.is_dirty) {
            return Some(site_data.next(Single::SiteData, value));
        } else if let Some(entry) = self.log.next_write() {
            state.is_dirty = true;
            return Some(entry);
        }
        state.is_dirty.then(|| {
            (self.state.signals, self.state.log_end) = (self.signals.reported, self.log.end());
            self.state.log_tail = self.log.tail();
            state.next(Single::State, &self.state)
        })
    }

    #[cfg(feature = "ts50136")]
    fn next_master(&mut self, id: WriteId) -> Option<(Slot, Vec<u8>)> {
        use crate::link::ts50136::Credentials;
        let mut masters =
            self.persistence.new_masters.iter_mut().zip(&self.config.receivers).enumerate();
        masters.find_map(|(index, pair)| match pair {
            (
                Some((durability @ Durability::Unwritten, master)),
                super::Receiver::Ts50136(_, Credentials::Secret(secret)),
            ) => {
                *durability = Durability::Writing(id);
                Some((
                    Slot::master(index),
                    super::storage::pack(&(secret.handle().0, &*master.to_bytes())),
                ))
            }
            _ => None,
        })
    }

    #[cfg(not(feature = "ts50136"))]
    fn next_master(&mut self, _: WriteId) -> Option<(Slot, Vec<u8>)> {
        None
    }
}

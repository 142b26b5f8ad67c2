//! Merging the copies of a message that redundant receivers deliver.

use alloc::collections::VecDeque;
use core::hash::{Hash, Hasher};

use hashbrown::HashMap;
use siphasher::sip::SipHasher13;

use super::MAX_RECEIVERS;
use crate::event::{Class, Item};
use crate::link::{Mark, Protocol};
use crate::role::rct::Message;
use crate::wire::digits::without_leading_zeros;
use crate::{Account, Utc};

const CAPACITY: usize = 512;
/// Without a time of occurrence, copies must reach their receivers within this time of each other.
const UNDATED_MILLIS: u64 = 120_000;
const SEQUENCE_NUMBERS: u16 = 9999;

#[derive(Debug)]
struct Known {
    protocol: Protocol,
    mark: Mark,
    class: Class,
    /// A hash of the events, which is the same in either protocol.
    events: u64,
    /// The second of occurrence, if it is believable.
    second: Option<i64>,
    time: Utc,
    /// The ID of each receiver's record of it.
    records: [Option<u64>; MAX_RECEIVERS],
}

impl Known {
    fn new(message: &Message, time: Utc) -> Self {
        let (payload, mut hasher) = (&message.payload, SipHasher13::new());
        Item::each(payload.format(), payload.data(), |item| {
            let numbers = [item.area, item.zone]
                .map(|number| without_leading_zeros(number.unwrap_or_default()));
            (item.code, item.qualifier, numbers).hash(&mut hasher);
        });
        let Message { protocol, mark, class, occurred, .. } = *message;
        let second = occurred.filter(|_| mark.is_dated()).map(Utc::unix_seconds);
        Self {
            protocol,
            mark,
            class,
            events: hasher.finish(),
            second,
            time,
            records: [None; MAX_RECEIVERS],
        }
    }

    fn has_content_of(&self, other: &Self) -> bool {
        self.mark.number() == other.mark.number()
            && match self.protocol == other.protocol {
                true => self.mark.fingerprint() == other.mark.fingerprint(),
                false => {
                    self.second.is_some()
                        && (self.second, self.events) == (other.second, other.events)
                }
            }
    }

    /// Between two receivers the time decides. One receiver's own order is right unless a slow copy
    /// was overtaken, so there the number must agree too, in case the site's clock was set back.
    fn is_newer_than(&self, other: &Self, came_another_way: bool) -> bool {
        let (Some(ours), Some(theirs)) = (self.second, other.second) else { return false };
        let ahead = (self.mark.number() % SEQUENCE_NUMBERS + SEQUENCE_NUMBERS
            - other.mark.number() % SEQUENCE_NUMBERS)
            % SEQUENCE_NUMBERS;
        (came_another_way && ours > theirs)
            || (ours >= theirs && (1..SEQUENCE_NUMBERS / 2).contains(&ahead))
    }
}

pub(super) enum Verdict {
    /// The same receiver has given this very record before.
    Redelivered,
    /// Another receiver has given the same message.
    Copy,
    New {
        is_late: bool,
    },
}

#[derive(Debug, Default)]
pub(super) struct Copies(HashMap<Account, VecDeque<Known>>);

impl Copies {
    pub(super) fn observe(
        &mut self,
        receiver: usize,
        id: u64,
        time: Utc,
        message: &Message,
    ) -> Verdict {
        let known = self.0.entry(message.account).or_default();
        let mut this = Known::new(message, time);
        if known
            .iter()
            .any(|other| other.records[receiver] == Some(id) && other.has_content_of(&this))
        {
            return Verdict::Redelivered;
        }
        // What one receiver took for two messages stays two: it saw what came between them.
        let is_copy = |&at: &usize| {
            let other = &known[at];
            let is_recent = other.time.millis_since(time).unsigned_abs() <= UNDATED_MILLIS;
            let undone = || known.range(at + 1..).any(|later| this.mark.undone_by(&later.mark));
            let is_certain =
                (this.second.is_some() && other.second.is_some()) || (is_recent && !undone());
            other.records[receiver].is_none() && other.has_content_of(&this) && is_certain
        };
        if let Some(at) = (0..known.len()).rfind(is_copy) {
            known[at].records[receiver] = Some(id);
            return Verdict::Copy;
        }
        let is_late = known.iter().any(|other| {
            let came_another_way =
                other.records.iter().enumerate().any(|(r, id)| r != receiver && id.is_some());
            other.class == this.class
                && other.mark.has_point_of(&this.mark)
                && other.is_newer_than(&this, came_another_way)
        });
        this.records[receiver] = Some(id);
        if known.len() == CAPACITY {
            known.pop_front();
        }
        known.push_back(this);
        Verdict::New { is_late }
    }
}

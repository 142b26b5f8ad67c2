//! What a centre shows its operators, and what it stores.

use alloc::vec::Vec;
use core::time::Duration;

use serde::{Deserialize, Serialize};

use crate::event::Class;
use crate::named::named_enum;
use crate::role::rct::{Message, Record, Scope, System};
use crate::{Account, StoredError, Utc, stored};

/// What an [`Alert`] is about.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Subject {
    /// A site's message.
    Message {
        /// The message, as the first receiver gave it.
        message: Message,
        /// Whether a newer message about the same point came first, by a quicker route. This one is
        /// then history: the newer one gives the point's state.
        is_late: bool,
    },
    /// A site's path or block failed or was restored.
    Paths {
        /// The site.
        account: Account,
        /// What changed.
        scope: Scope,
        /// Whether it failed.
        failed: bool,
    },
    /// The link to one receiver, or with `None` to all of them, failed or was restored.
    Receiver {
        /// The receiver.
        receiver: Option<u8>,
        /// Whether it failed.
        failed: bool,
    },
    /// A receiver reports a fault of its own, or its end.
    System(System),
}

named_enum! {
    /// How an alert ended (6.1.2.3, H.2).
    #[non_exhaustive]
    pub enum Outcome {
        /// It needed no filtering, and an operator has taken it.
        Handled = "handled",
        /// The site showed that there is no fire.
        FalseAlarm = "false-alarm",
        /// Passed to the brigade: the site confirmed a fire.
        Confirmed = "confirmed",
        /// Passed to the brigade: the site was not reached within 60 s.
        NotReached = "not-reached",
        /// Passed to the brigade: it was not clearly false within 90 s.
        NotCleared = "not-cleared",
    }
}

impl Outcome {
    /// Whether the fire brigade is to be called.
    pub fn calls_brigade(self) -> bool {
        matches!(self, Self::Confirmed | Self::NotReached | Self::NotCleared)
    }
}

/// One item of the operators' queue, with the times of 6.1.5.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Alert {
    /// Counts the centre's alerts from 1.
    pub id: u64,
    /// Its priority.
    pub class: Class,
    /// What it is about.
    pub subject: Subject,
    /// Whether it is a new fire alarm, which is filtered before the brigade is called.
    pub is_fire_alarm: bool,
    /// The receiver that sent it, and its time there.
    pub source: Option<(u8, Utc)>,
    /// When the centre received it.
    pub received: Utc,
    /// When operators were alerted.
    pub alerted: Option<Utc>,
    /// When an operator first acted.
    pub first_action: Option<Utc>,
    /// Whether someone at the site has been reached.
    pub site_reached: bool,
    /// How and when it ended.
    pub outcome: Option<(Outcome, Utc)>,
}

impl Alert {
    /// The time from its receipt to the first action.
    pub fn handling_time(&self) -> Option<Duration> {
        Some(self.first_action? - self.received)
    }
}

/// One atomic write to a centre's store.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Entry {
    /// A record from this receiver.
    pub record: Option<(u8, Record)>,
    /// Alerts that are new or have changed.
    pub alerts: Vec<Alert>,
}

impl Entry {
    /// The entry as versioned bytes.
    pub fn to_bytes(&self) -> Vec<u8> {
        stored::encode(self)
    }

    /// Reads what [`to_bytes`](Self::to_bytes) wrote.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, StoredError> {
        stored::decode(bytes)
    }
}

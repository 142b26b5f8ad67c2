//! Test procedures: annexes E.1 and F of TCVN 14538, the behaviour of both protocols, and the
//! interface tests of Fire and Rescue NSW.
//!
//! Each is written once, against [`Device`]. [`ReferenceReceiver`] and [`ReferenceTransmitter`] are our
//! own machines on virtual time; `fats_net::conform` has anyone's device on sockets. What is not
//! observed is skipped, and never passes. A pass is not a certificate.
//!
//! ```
//! use fats_proto::link::Protocol;
//! use fats_proto::role::Category;
//! use fats_sim::conform::{ReferenceReceiver, test_receiver};
//!
//! let (mut device, mut plan) = ReferenceReceiver::new(Protocol::Dc09, Category::DP4)?;
//! plan.only = vec!["dc09".into()];
//! let report = test_receiver(&mut device, &plan, |check| println!("{} {}", check.id, check.verdict.name()))?;
//! assert!(report.passed());
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod bench;
mod common;
mod device;
mod operation;
mod receiver;
mod reference;
mod transmitter;

use std::time::Duration;

use fats_proto::role::Category;

pub use self::device::{Attendance, Device, Ends, Input, Port};
pub use self::operation::Operation;
pub use self::receiver::test_receiver;
pub use self::reference::{ReferenceReceiver, ReferenceTransmitter};
pub use self::transmitter::{Fault, emulate, test_transmitter};

/// What to test. `L` is the bench's end of a link: a [`Receiver`](fats_proto::role::spt::Receiver) where
/// it plays the SPT, and a [`SiteLink`](fats_proto::role::rct::SiteLink) where it plays the RCT.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Plan<L> {
    /// The link of each receiver: one, or two with the same protocol.
    pub links: Vec<L>,
    /// Further DC-09 accounts that the device under test knows, for the other key sizes.
    pub other_keys: Vec<(fats_proto::Account, fats_proto::Key)>,
    /// The limits. The default is TCVN 14538's.
    pub category: Category,
    /// Procedures that can take longer than this are skipped. Zero leaves only the quick ones.
    pub longest: Duration,
    /// Only the procedures whose names start with one of these. The default is all.
    pub only: Vec<String>,
    /// The seed of the faults' times, and of pads.
    pub seed: u64,
}

impl<L> Plan<L> {
    /// Every procedure, however long it takes.
    pub fn new(links: Vec<L>) -> Self {
        Self {
            links,
            other_keys: Vec::new(),
            category: Category::TCVN_14538,
            longest: Duration::MAX,
            only: Vec::new(),
            seed: 1,
        }
    }
}

/// The name and the clause of every procedure for a receiver, and then for a transmitter.
pub fn procedures() -> [Vec<(&'static str, &'static str)>; 2] {
    [bench::names(&receiver::procedures()), bench::names(&transmitter::procedures())]
}

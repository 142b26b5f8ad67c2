//! The machines of [`fats_proto`] on virtual time, with an observer that does not trust them.
//!
//! One seed always gives one trace. Time jumps from deadline to deadline, so a week takes seconds.
//!
//! ```
//! use std::time::Duration;
//!
//! use fats_proto::event::Payload;
//! use fats_proto::link::{Path, Protocol};
//! use fats_sim::{Action, Line, Scenario, Simulation};
//!
//! let mut scenario = Scenario::new(Protocol::Ts50136);
//! scenario.lines = [Line::FIXED, Line::MOBILE];
//! let mut simulation = Simulation::new(&scenario, 1)?;
//! simulation.run_for(Duration::from_secs(60));
//! simulation.apply(Action::cut(Path::Primary))?;
//! simulation.apply(Action::Raise { site: 0, payload: Payload::dc03("NFA1")? })?;
//! simulation.run_for(Duration::from_secs(600));
//!
//! let outcome = simulation.finish();
//! assert_eq!((outcome.delivered, outcome.lost), (1, 0));
//! assert!(outcome.violations.is_empty());
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! A [`Panel`] puts a product's own logic behind a simulated transmitter, and [`report`] writes what
//! happened as HTML, JUnit XML and pcapng. [`conform`] runs the standards' test procedures.

pub mod conform;
mod observer;
mod outcome;
pub mod report;
mod scenario;
mod world;

pub use observer::{Invariant, Violation};
pub use outcome::{Outcome, Totals};
pub use scenario::{Action, Line, Node, Scenario, ScenarioError, Transport};
pub use world::{Panel, PanelPort, Simulation};

/// Where virtual time starts: 2026-06-15T12:00:00Z.
pub const EPOCH: fats_proto::Utc = fats_proto::Utc::from_unix_seconds(1_781_524_800);

/// A generator whose output is the same in every version and on every machine.
type Random = rand_chacha::ChaCha8Rng;

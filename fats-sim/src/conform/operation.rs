//! The steps that need a person, or a lab's own rig.

use std::fmt;

use fats_proto::Utc;
use fats_proto::event::{Condition, Transition};
use fats_proto::link::Path;
use fats_proto::role::access::{Level, Right};
use fats_proto::role::spt::Lamp;

/// Something to do at the device, or a question about it. `Display` gives the words for a person, and
/// [`Operation::words`] those for a program.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Operation {
    /// Switch the device on or off. Of redundant receivers, the one with this index.
    Power(usize, bool),
    /// Make the panel report these events at once, each in its zone.
    Raise(Vec<(Condition, Transition, u16)>),
    /// Connect or disconnect the panel, the mains or the battery, which the condition names.
    Supply(Condition, bool),
    /// Plug in or pull out a path's network cable or antenna.
    Interface(Path, bool),
    /// Set the fire input to this percentage of its end-of-line resistance, for so many milliseconds
    /// or else for good. `u32::MAX` is a cut line.
    Resistance(u32, Option<u32>),
    /// Do the fire and fault lamps show this? `None` is any state.
    Lamps(Lamp, Option<Lamp>),
    /// Is the fault output open?
    FaultOutputIsOpen,
    /// Can a new device enter service with its default key?
    RunsWithDefaultKey,
    /// Can this level log in, with the right key or a wrong one?
    Login(Level, bool),
    /// At the level below, authorise this level or withdraw that.
    Authorise(Level, bool),
    /// Logged in at this level, can a user do this? If so, do it.
    May(Level, Right),
    /// Begin a software update, and cut the network during it.
    InterruptUpdate,
    /// Change two of the site's parameters.
    ChangeParameters,
    /// Do they still have their new values?
    ParametersAreKept,
    /// Set the clock by hand, and put it right again.
    ChangeClock,
    /// Since this time, has the log got at least so many entries of this kind, with the user if asked?
    LogHas {
        /// The kind, as the reference machines spell it.
        kind: &'static str,
        /// How many.
        count: u32,
        /// Whether each must name its user.
        with_user: bool,
        /// From when.
        since: Utc,
    },
    /// Is the log's newest message within 5 s of this time?
    LogTimeIs(Utc),
    /// Does an attempt to change or delete a log entry fail, or show?
    LogIsProtected,
    /// Has the centre shown this?
    CentreShows(String),
}

impl Operation {
    /// Whether it asks for yes or no, rather than for something to be done.
    pub fn is_question(&self) -> bool {
        self.to_string().ends_with('?')
    }

    /// A stable name and its arguments, such as `["raise", "fire", "new", "7"]`.
    pub fn words(&self) -> Vec<String> {
        let on = |is_on: &bool| if *is_on { "on" } else { "off" };
        let line = match self {
            Self::Power(index, is_on) => format!("power {} {}", on(is_on), index + 1),
            Self::Raise(events) => events.iter().fold("raise".into(), |all, (what, how, zone)| {
                format!("{all} {what} {how} {zone}")
            }),
            Self::Supply(what, is_on) => format!("supply {what} {}", on(is_on)),
            Self::Interface(path, is_on) => format!("interface {path} {}", on(is_on)),
            Self::Resistance(percent, millis) => {
                format!("resistance {percent} {}", millis.unwrap_or(0))
            }
            Self::Lamps(fire, fault) => format!("lamps {fire} {}", fault.map_or("any", Lamp::name)),
            Self::FaultOutputIsOpen => "fault-output-is-open".into(),
            Self::RunsWithDefaultKey => "runs-with-default-key".into(),
            Self::Login(level, is_right) => {
                format!("login {level} {}", if *is_right { "right" } else { "wrong" })
            }
            Self::Authorise(level, is_on) => format!("authorise {level} {}", on(is_on)),
            Self::May(level, right) => format!("may {level} {}", right.name().replace(' ', "-")),
            Self::InterruptUpdate => "interrupt-update".into(),
            Self::ChangeParameters => "change-parameters".into(),
            Self::ParametersAreKept => "parameters-are-kept".into(),
            Self::ChangeClock => "change-clock".into(),
            Self::LogHas { kind, count, with_user, since } => format!(
                "log-has {kind} {count} {} {since}",
                if *with_user { "user" } else { "any" }
            ),
            Self::LogTimeIs(time) => format!("log-time-is {time}"),
            Self::LogIsProtected => "log-is-protected".into(),
            Self::CentreShows(what) => return vec!["centre-shows".into(), what.clone()],
        };
        line.split(' ').map(String::from).collect()
    }
}

impl fmt::Display for Operation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let pick = |is_first: &bool, first, second| if *is_first { first } else { second };
        match self {
            Self::Power(0, is_on) => write!(f, "Switch the device {}.", pick(is_on, "on", "off")),
            Self::Power(_, is_on) => {
                write!(f, "Switch the second receiver {}.", pick(is_on, "on", "off"))
            }
            Self::Raise(events) => {
                let each = events.iter().map(|(what, how, zone)| {
                    format!(
                        "{} {what} in zone {zone}",
                        pick(&(*how == Transition::New), "raise", "restore")
                    )
                });
                write!(f, "At the panel, {}.", each.collect::<Vec<_>>().join(", and at once "))
            }
            Self::Supply(what, is_on) => {
                write!(f, "{} the {what}.", pick(is_on, "Reconnect", "Disconnect"))
            }
            Self::Interface(path, is_on) => write!(
                f,
                "{} the {path} path's cable or antenna.",
                pick(is_on, "Plug in", "Pull out")
            ),
            Self::Resistance(u32::MAX, _) => f.write_str("Cut the line of the fire input."),
            Self::Resistance(percent, None) => {
                write!(f, "Set the fire input to {percent} % of its resistance at rest.")
            }
            Self::Resistance(percent, Some(millis)) => {
                write!(f, "Set the fire input to {percent} % of its resistance for {millis} ms.")
            }
            Self::Lamps(fire, None) => write!(f, "Is the fire lamp {fire}?"),
            Self::Lamps(fire, Some(fault)) => {
                write!(f, "Is the fire lamp {fire}, and the fault lamp {fault}?")
            }
            Self::FaultOutputIsOpen => f.write_str("Is the fault output open?"),
            Self::RunsWithDefaultKey => f.write_str(
                "Can a new device be put into service without changing its default key?",
            ),
            Self::Login(level, is_right) => write!(
                f,
                "Does a login at level {level} with {} succeed?",
                pick(is_right, "the right key", "a wrong key")
            ),
            Self::Authorise(level, is_on) => write!(
                f,
                "At the level below, {} level {level}.",
                pick(is_on, "authorise", "withdraw the authorisation of")
            ),
            Self::May(level, right) => {
                write!(f, "Logged in at level {level}, try to {right}. Is it allowed?")
            }
            Self::InterruptUpdate => {
                f.write_str("Begin a software update, cut the network during it, and reconnect it.")
            }
            Self::ChangeParameters => {
                f.write_str("Change two of the site's parameters, and note them.")
            }
            Self::ParametersAreKept => {
                f.write_str("Do both parameters still have their new values?")
            }
            Self::ChangeClock => {
                f.write_str("Set the clock a minute ahead by hand, and put it right again.")
            }
            Self::LogHas { kind, count, with_user, since } => {
                write!(
                    f,
                    "Since {since}, has the log at least {count} entries of the kind '{kind}'{}?",
                    pick(with_user, ", with the user", "")
                )
            }
            Self::LogTimeIs(time) => {
                write!(f, "Is the log's newest message stamped within 5 s of {time}?")
            }
            Self::LogIsProtected => f.write_str(
                "Try to change or delete a log entry. Does that fail, or show afterwards?",
            ),
            Self::CentreShows(what) => write!(f, "Has the centre shown {what}?"),
        }
    }
}

//! The conditions of a fire system, and their codes in both formats.

use super::{Class, Code, Transition};
use crate::named::named_enum;

macro_rules! conditions {
    ($($(#[$doc:meta])* $variant:ident $name:literal $class:ident
        $new:literal $restore:literal $contact_id:literal $(also $($alias:literal)+)?;)+) => {
        named_enum! {
            /// A condition that both DC-03 and Contact ID can report.
            ///
            /// Neither standard pairs its codes with the other's, so the pairs are this project's.
            #[non_exhaustive]
            pub enum Condition { $($(#[$doc])* $variant = $name,)+ }
        }

        /// Class, DC-03 codes for beginning and ending, and Contact ID code.
        static ROWS: &[(Class, [u8; 2], [u8; 2], [u8; 3])] =
            &[$((Class::$class, *$new, *$restore, *$contact_id),)+];

        /// Codes that are read as a condition but never written for it.
        static ALIASES: &[(&[u8], Condition)] = &[$($($(($alias, Condition::$variant),)+)?)+];
    };
}

conditions! {
    /// A fire alarm.
    Fire "fire" Fire b"FA" b"FH" b"110" also b"FR" b"FM" b"111" b"112" b"115" b"116" b"117";
    /// A heat alarm.
    Heat "heat" Fire b"KA" b"KH" b"114" also b"KR";
    /// Water flows in a sprinkler system.
    SprinklerFlow "sprinkler-flow" Fire b"SA" b"SH" b"113";
    /// A fault in the fire detection system.
    FireFault "fire-fault" Fault b"FT" b"FJ" b"373";
    /// A fire supervisory signal.
    Supervisory "supervisory" Supervisory b"FS" b"FV" b"200";
    /// A sprinkler valve or its supply is off normal.
    SprinklerSupervisory "sprinkler-supervisory" Supervisory b"SS" b"SR" b"203";
    /// A fire zone is disabled.
    Disabled "disabled" Supervisory b"FB" b"FU" b"571";
    /// Mains power is lost.
    Mains "mains" Fault b"AT" b"AR" b"301";
    /// The standby battery is low or failed.
    Battery "battery" Fault b"YT" b"YR" b"302";
    /// The power supply has failed.
    PowerSupply "power-supply" Fault b"YP" b"YQ" b"314";
    /// The primary transmission path has failed.
    PrimaryPath "primary-path" Fault b"NT" b"NR" b"351";
    /// The backup transmission path has failed.
    BackupPath "backup-path" Fault b"LT" b"LR" b"352";
    /// All transmission paths have failed.
    AllPaths "all-paths" Fault b"YC" b"YK" b"350" also b"YS" b"354" b"356";
    /// The link between panel and transmitter has failed.
    PanelLink "panel-link" Fault b"EM" b"EN" b"333";
    /// A fault in a device or in the transmitter itself.
    Equipment "equipment" Fault b"ET" b"ER" b"330";
    /// A sounder circuit has failed.
    Sounder "sounder" Fault b"YA" b"YH" b"321";
    /// The automatic test report.
    PeriodicTest "periodic-test" Test b"RP" b"RP" b"602";
    /// A test report sent by hand.
    ManualTest "manual-test" Test b"RX" b"RX" b"601";
    /// The fire system is in test mode.
    FireTest "fire-test" Test b"FI" b"FK" b"604";
}

impl Condition {
    /// The condition's class.
    pub fn class(self) -> Class {
        ROWS[self as usize].0
    }

    /// Its DC-03 code.
    pub fn dc03(self, transition: Transition) -> Code {
        let (_, new, restore, _) = ROWS[self as usize];
        Code::Dc03(if transition == Transition::Restore { restore } else { new })
    }

    /// Its Contact ID code.
    pub fn dc05(self) -> Code {
        Code::Dc05(ROWS[self as usize].3)
    }

    /// The condition that `code` reports.
    pub fn of(code: Code) -> Option<Self> {
        let code = code.as_bytes();
        let row = ROWS.iter().position(|row| row.1 == code || row.2 == code || row.3 == code);
        let alias = || ALIASES.iter().find(|(alias, _)| *alias == code).map(|alias| alias.1);
        row.map(|row| Self::ALL[row]).or_else(alias)
    }

    /// The condition that stands in for a code of this class that has no counterpart.
    pub(super) fn general(class: Class) -> Option<Self> {
        match class {
            Class::Fire => Some(Self::Fire),
            Class::Fault => Some(Self::Equipment),
            Class::Supervisory => Some(Self::Supervisory),
            Class::Test => Some(Self::ManualTest),
            Class::Other => None,
        }
    }
}

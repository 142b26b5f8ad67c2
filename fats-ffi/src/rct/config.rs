//! A receiver's settings and its sites.

use fats_proto::Key;
use fats_proto::link::dc09::AccountConfig;
use fats_proto::link::ts50136::Enrolment;
use fats_proto::role::rct::{RctConfig, Site, SiteLink};
use fats_proto::role::{AckMode, Category};

use crate::memory::{self, FatsBuffer, FatsText, Growable};
use crate::random::{FatsRandom, Random};
use crate::status::{FatsStatus, Outcome, guard, required};
use crate::values::duration;

/// The room that an enrolment or a secret needs.
pub const FATS_ENROLMENT_MAX_LEN: usize = 256;

/// A receiver's settings. Times are in milliseconds.
#[repr(C)]
#[derive(Debug)]
pub struct FatsRctConfig {
    /// The size of this struct.
    pub size: usize,
    /// Whether records go on to a centre. Without one they are only stored.
    pub has_centre: bool,
    /// Whether plain DC-09 frames are accepted from accounts that were never inserted.
    pub any_account: bool,
    /// Whether every DC-09 frame that departs from the standard is refused.
    pub strict: bool,
    /// The centre link has failed after this long without a sign of life; 55 s by default.
    pub centre_timeout: u32,
    /// How long a single path's fault is held back from the centre; not at all by default.
    pub hold_single_path: u32,
    /// When a site is acknowledged: "store-and-forward", the default, or "pass-through".
    pub mode: FatsText,
}

/// One site of a receiver.
#[repr(C)]
#[derive(Debug)]
pub struct FatsSite {
    /// The size of this struct.
    pub size: usize,
    /// DC-09: the account. Required without an enrolment.
    pub account: FatsText,
    /// DC-09: the key in hex. With one, plain frames are refused.
    pub key: FatsText,
    /// DC-09: whether header and payload must be bound with `[A]`.
    pub bind: bool,
    /// Whether it has a backup path.
    pub has_backup: bool,
    /// With a category, its paths are supervised from when it is first heard.
    pub category: FatsText,
    /// TS 50136-9: the enrolment, as it was issued or last stored.
    pub enrolment: *const u8,
    /// Its length.
    pub enrolment_len: usize,
}

// SAFETY: it begins with its size, and holds only numbers, flags and pointers.
unsafe impl Growable for FatsRctConfig {}
// SAFETY: the same.
unsafe impl Growable for FatsSite {}

impl FatsRctConfig {
    pub(super) fn read(&self) -> Outcome<RctConfig> {
        let mut config = RctConfig::default();
        config.mode = self.mode.named("mode", AckMode::from_name)?.unwrap_or_default();
        (config.has_centre, config.dc09.strict) = (self.has_centre, self.strict);
        config.dc09.any_account = self.any_account.then(AccountConfig::default);
        config.centre_timeout = duration(self.centre_timeout).unwrap_or(config.centre_timeout);
        config.hold_single_path = duration(self.hold_single_path).unwrap_or_default();
        Ok(config)
    }
}

impl FatsSite {
    pub(super) fn read(&self) -> Outcome<Site> {
        let link = if self.enrolment.is_null() && self.enrolment_len == 0 {
            let mut settings = AccountConfig::new(self.key.optional("key", Key::from_hex)?);
            settings.bind = self.bind;
            SiteLink::Dc09(self.account.required("account", str::parse)?, settings)
        } else {
            // SAFETY: only C makes a site, and promises that its pointers are valid.
            let bytes = unsafe { memory::bytes(self.enrolment, self.enrolment_len) }?;
            let enrolment = Enrolment::from_bytes(bytes);
            SiteLink::Ts50136(enrolment.map_err(|error| FatsStatus::Stored.because(error))?)
        };
        let mut site = Site::new(link);
        site.category = self.category.named("category", Category::from_name)?;
        site.has_backup = self.has_backup;
        Ok(site)
    }
}

/// Draws a TS 50136-9 site's enrolment, which the receiver stores and inserts, and its one-time
/// secret, which is text for the site. `rct_id` is the receiver's device ID in hex. Each buffer needs
/// FATS_ENROLMENT_MAX_LEN bytes, and holds a key afterwards.
#[unsafe(no_mangle)]
pub extern "C" fn fats_enrolment_issue(
    account: FatsText,
    rct_id: FatsText,
    random: FatsRandom,
    enrolment: Option<&mut FatsBuffer>,
    secret: Option<&mut FatsBuffer>,
) -> FatsStatus {
    guard(|| {
        let account = account.required("account", str::parse)?;
        let rct_id = rct_id.required("rct_id", str::parse)?;
        let (enrolment, secret) = (required(enrolment, "enrolment")?, required(secret, "secret")?);
        enrolment.reserve(FATS_ENROLMENT_MAX_LEN).and(secret.reserve(FATS_ENROLMENT_MAX_LEN))?;
        let issued = Enrolment::issue(account, rct_id, &mut Random::new(random)?);
        enrolment.fill(&issued.0.to_bytes())?;
        secret.fill(issued.1.reveal().as_bytes())
    })
}

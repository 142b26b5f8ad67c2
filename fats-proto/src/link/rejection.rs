//! Why a link did not accept what it was given.

use core::fmt;

use crate::Account;
use crate::wire::{Deviations, dc09};

/// What was wrong with some input.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, thiserror::Error)]
#[non_exhaustive]
pub enum Cause {
    /// It is not a usable DC-09 frame.
    #[error(transparent)]
    Dc09(#[from] dc09::Error),
    /// It is not a usable TS 50136-9 datagram.
    #[cfg(feature = "ts50136")]
    #[error(transparent)]
    Ts50136(#[from] crate::wire::ts50136::Error),
    /// Its connection handle was never issued, or is void.
    #[error("the connection handle {0:08X} is not known here")]
    UnknownHandle(u32),
    /// It was made with the site's key or secret by a device with another ID.
    #[error(
        "another device uses this site's key: the SPT was substituted, or the datagram altered"
    )]
    Substituted,
    /// It is authentic, but its sequence numbers are not fresh.
    #[error("the datagram is a replay, or came too late")]
    Replayed,
    /// It does not decrypt, and the key looks as if hex digits were entered as text.
    #[error("cannot decrypt; the key has 32 characters: was it meant as hex?")]
    KeyLooksLikeHex,
    /// It names no account, or one that cannot be an account.
    #[error("the frame has no usable account")]
    NoAccount,
    /// The account is not configured.
    #[error("the account is not known here")]
    UnknownAccount,
    /// There is no room for another account that is not configured.
    #[error("too many accounts that are not configured; this one is refused")]
    TooManyAccounts,
    /// It is in clear, where a key is required.
    #[error("a plain frame is refused, as a key is set")]
    NotEncrypted,
    /// Its stamp is outside the window, by this many seconds from the local clock.
    #[error("the time stamp is {0:+} s from our clock, which is outside the window")]
    Stale(i64),
    /// It needs a valid stamp and has none.
    #[error("the time stamp is not a valid time")]
    NoStamp,
    /// Its token or message is not supported.
    #[error("the kind of message is not supported")]
    Unsupported,
    /// It departs from the standard, and the receiver is strict.
    #[error("refused in strict mode: {0}")]
    Strict(Deviations),
    /// It is good, but there is no room for it. The site keeps it, and sends it again.
    #[error("not acknowledged, as the store or the centre is too far behind")]
    Full,
    /// It answers nothing that is outstanding, or travels in the wrong direction.
    #[error("the message matches no request")]
    Unexpected,
}

impl Cause {
    /// A stable word for the kind of fault.
    pub fn word(&self) -> &'static str {
        match self {
            Self::Dc09(error) => error.word(),
            #[cfg(feature = "ts50136")]
            Self::Ts50136(error) => error.word(),
            Self::UnknownHandle(_) => "unknown-handle",
            Self::Substituted => "substituted",
            Self::Replayed => "replayed",
            Self::KeyLooksLikeHex => "decrypt",
            Self::NoAccount | Self::UnknownAccount | Self::TooManyAccounts => "unknown-account",
            Self::NotEncrypted => "not-encrypted",
            Self::Stale(_) | Self::NoStamp => "stamp",
            Self::Unsupported => "unsupported",
            Self::Strict(_) => "strict",
            Self::Full => "full",
            Self::Unexpected => "unexpected",
        }
    }
}

/// Input that a receiver did not acknowledge.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Rejection {
    /// The account that it claimed, if it got that far.
    pub account: Option<Account>,
    /// What was wrong.
    pub cause: Cause,
}

impl<C: Into<Cause>> From<C> for Rejection {
    fn from(cause: C) -> Self {
        Self { account: None, cause: cause.into() }
    }
}

impl fmt::Display for Rejection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(account) = self.account {
            write!(f, "account {account}: ")?;
        }
        self.cause.fmt(f)
    }
}

impl core::error::Error for Rejection {}

//! Every number of the wire format that is recalled or chosen rather than confirmed.
//!
//! Grades: D, stated by the ECA Vaud directive; X, seen in excerpts of the standard; M, a model's
//! recollection; P, this project's choice.

use fats_crypto::KeySize;
use serde::{Deserialize, Serialize};

use crate::named::named_enum;

/// The values that can be corrected only in this file.
pub(crate) mod fixed {
    /// D. All integers are big-endian (M).
    pub(crate) const HANDLE_LEN: usize = 4;
    /// M: TX (2), RX (2), flags (2), version, message ID, body length (2).
    pub(crate) const HEADER_LEN: usize = 10;
    /// M.
    pub(crate) const DEVICE_ID_LEN: usize = 16;
    /// X.
    pub(crate) const VERSION: u8 = 1;
    /// X: a response's ID is its request's plus this.
    pub(crate) const RESPONSE: u8 = 0x80;
    /// M: the header flag that says that a reverse command follows the body.
    pub(crate) const HAS_COMMAND: u16 = 1;
    /// M: the key flag with which the RCT pushes a key.
    pub(crate) const KEY_PUSH: u8 = 1;
    /// M: the key flag that means a master key.
    pub(crate) const KEY_MASTER: u8 = 2;
    /// X: the numbers of an event's fields. Their two-byte length is M.
    pub(crate) const FIELD_EVENT: u8 = 0x00;
    pub(crate) const FIELD_OCCURRED: u8 = 0x01;
    pub(crate) const FIELD_SENT: u8 = 0x02;
    pub(crate) const FIELD_FIRST_LINK: u8 = 0x80;
    /// P: the handle inside a DTLS tunnel, until the RCT gives one.
    pub(crate) const TUNNEL_HANDLE: u32 = 0;
    /// M: CRC-16/CCITT-FALSE ends the written form of a secret.
    pub(crate) const SECRET_CRC: &crc::Algorithm<u16> = &crc::CRC_16_IBM_3740;
}

macro_rules! kinds {
    ($($(#[$doc:meta])* $variant:ident $id:literal $request:literal $response:literal;)+) => {
        /// A pair of request and response. The IDs are X, but for 0xF0.
        #[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum Kind { $($(#[$doc])* $variant = $id,)+ }

        impl Kind {
            /// Every kind.
            pub const ALL: &'static [Self] = &[$(Self::$variant,)+];

            /// The kind of the request or response with this message ID.
            pub fn of(id: u8) -> Option<Self> {
                match id & !fixed::RESPONSE { $($id => Some(Self::$variant),)+ _ => None }
            }

            /// The name of the request or response with this message ID, such as `EVENT_MSG`.
            pub fn name_of(id: u8) -> Option<&'static str> {
                let names = match Self::of(id)? { $(Self::$variant => [$request, $response],)+ };
                Some(names[usize::from(id & fixed::RESPONSE != 0)])
            }
        }
    };
}

kinds! {
    /// Proves that the path works.
    Poll 0x11 "POLL_MSG" "POLL_RESP";
    /// Carries an event.
    Event 0x30 "EVENT_MSG" "EVENT_RESP";
    /// Asks for the connection handle.
    Handle 0x40 "CONN_HANDLE_REQ" "CONN_HANDLE_RESP";
    /// Gives or asks for a device ID.
    DeviceId 0x41 "DEVICE_ID_REQ" "DEVICE_ID_RESP";
    /// Agrees a cipher.
    Cipher 0x42 "ENCRYPT_SELECT_REQ" "ENCRYPT_SELECT_RESP";
    /// Asks for or pushes a key.
    Key 0x43 "ENCRYPT_KEY_REQ" "ENCRYPT_KEY_RESP";
    /// Agrees a hash.
    Hash 0x44 "HASH_SELECT_REQ" "HASH_SELECT_RESP";
    /// Agrees who polls, and how often.
    Supervision 0x45 "PATH_SUPERVISION_REQ" "PATH_SUPERVISION_RESP";
    /// Sets the SPT's clock.
    SetTime 0x47 "SET_TIME_CMD" "SET_TIME_RESP";
    /// Agrees the protocol version.
    Version 0x48 "VERSION_REQ" "VERSION_RESP";
    /// Path MTU discovery. Its body is unknown, so it is answered "not supported".
    Pmtu 0x60 "PMTU_REQ" "PMTU_RESP";
    /// As [`Kind::Pmtu`].
    PmtuProbe 0x61 "PMTU_PROBE" "PMTU_PROBE_RESP";
    /// Ends commissioning over DTLS.
    DtlsComplete 0x62 "DTLS_COMPLETE_REQ" "DTLS_COMPLETE_RESP";
    /// Carries a manufacturer's data.
    Transparent 0x70 "TRANSPARENT_MSG" "TRANSPARENT_RESP";
}

impl Kind {
    /// The message ID of the request.
    pub const fn request_id(self) -> u8 {
        self as u8
    }

    /// The message ID of the response.
    pub const fn response_id(self) -> u8 {
        self as u8 | fixed::RESPONSE
    }
}

named_enum! {
    /// A hash. Its position here is its ID: X for SHA-256, M for RIPEMD-256.
    #[derive(Default)]
    #[non_exhaustive]
    pub enum HashKind {
        /// The default.
        #[default]
        Sha256 = "sha256",
        /// The alternative.
        Ripemd256 = "ripemd256" if "ripemd256",
    }
}

named_enum! {
    /// A cipher. Its position here is its ID (M).
    #[derive(Default)]
    #[non_exhaustive]
    pub enum CipherKind {
        /// No encryption, and so no authentication. For tests only.
        None = "none",
        /// The default for sessions.
        #[default]
        Aes128 = "aes128",
        /// The master cipher.
        Aes256 = "aes256",
    }
}

impl CipherKind {
    /// The size of its keys.
    pub fn key_size(self) -> Option<KeySize> {
        match self {
            Self::None => None,
            Self::Aes128 => Some(KeySize::Aes128),
            Self::Aes256 => Some(KeySize::Aes256),
        }
    }
}

named_enum! {
    /// Who supervises the path. Its position here is its number (X).
    #[derive(Default)]
    pub enum Mode {
        /// The SPT polls.
        #[default]
        SptPolls = "spt-polls",
        /// The RCT polls.
        RctPolls = "rct-polls",
    }
}

named_enum! {
    /// Whose device ID goes into a datagram's hash.
    #[non_exhaustive]
    pub enum HashedId {
        /// The sender's.
        Sender = "sender",
        /// The addressee's.
        Addressee = "addressee",
        /// The SPT's, in both directions.
        Spt = "spt",
        /// The RCT's, in both directions. A substituted SPT then goes unnoticed.
        Rct = "rct",
    }
}

/// The protocol identifiers of an event (M).
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct ProtocolIds {
    /// SIA DC-03.
    pub dc03: u8,
    /// Contact ID.
    pub contact_id: u8,
    /// A manufacturer's own format.
    pub manufacturer: u8,
    /// Transparent data.
    pub transparent: u8,
}

impl Default for ProtocolIds {
    fn default() -> Self {
        Self { dc03: 1, contact_id: 2, manufacturer: 254, transparent: 255 }
    }
}

macro_rules! results {
    ($($(#[$doc:meta])* $variant:ident $field:ident $name:literal $code:literal;)+) => {
        named_enum! {
            /// What a response's result code means.
            #[non_exhaustive]
            pub enum Outcome { $($(#[$doc])* $variant = $name,)+ }
        }

        /// The value of each result (M, and weak beyond the first two).
        #[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
        #[serde(default, deny_unknown_fields)]
        #[non_exhaustive]
        pub struct ResultCodes { $($(#[$doc])* pub $field: u8,)+ }

        impl Default for ResultCodes {
            fn default() -> Self {
                Self { $($field: $code,)+ }
            }
        }

        impl ResultCodes {
            /// The code for `outcome`.
            pub fn code(&self, outcome: Outcome) -> u8 {
                match outcome { $(Outcome::$variant => self.$field,)+ }
            }
        }
    };
}

results! {
    /// Accepted.
    Acknowledge acknowledge "acknowledge" 0x00;
    /// Refused.
    Negative negative "negative" 0x01;
    /// The event could not be processed.
    NotProcessed not_processed "not-processed" 0x10;
    /// The event's protocol identifier is not supported.
    UnsupportedProtocol unsupported_protocol "unsupported-protocol" 0x11;
    /// Accepted, although the event has a field that is not known.
    UnknownField unknown_field "unknown-field" 0x12;
    /// The polling interval is too long; the response gives the longest allowed.
    TooSlow too_slow "too-slow" 0x20;
    /// The connection must be set up again.
    Reconnect reconnect "reconnect" 0x21;
    /// The request is not supported.
    UnsupportedCommand unsupported_command "unsupported-command" 0x30;
    /// The device ID is not the expected one.
    UnknownDevice unknown_device "unknown-device" 0x31;
    /// Any other failure.
    Unknown unknown "unknown" 0xFF;
}

impl ResultCodes {
    /// What `code` means.
    pub fn outcome(&self, code: u8) -> Outcome {
        Outcome::ALL.iter().copied().find(|&o| self.code(o) == code).unwrap_or(Outcome::Unknown)
    }
}

/// The values that a holder of the standard can correct at run time. Both ends must agree.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Dialect {
    /// Whose device ID is hashed (M).
    pub hashed_id: HashedId,
    /// Whether zeros are hashed in place of the ID until both IDs are exchanged, or nothing (P).
    pub zeros_before_ids: bool,
    /// Whether the padding is hashed (P).
    pub hash_padding: bool,
    /// The device ID flag that asks for the RCT's ID (M).
    pub id_flag_ask: u8,
    /// The device ID flag that means the master set (M).
    pub id_flag_master: u8,
    /// The cipher flag that means the master set (M).
    pub cipher_flag_master: u8,
    /// The protocol identifiers of an event.
    pub protocols: ProtocolIds,
    /// The result codes.
    pub results: ResultCodes,
}

impl Default for Dialect {
    fn default() -> Self {
        Self {
            hashed_id: HashedId::Sender,
            zeros_before_ids: true,
            hash_padding: true,
            id_flag_ask: 1,
            id_flag_master: 2,
            cipher_flag_master: 1,
            protocols: ProtocolIds::default(),
            results: ResultCodes::default(),
        }
    }
}

impl Dialect {
    /// Names a pair of results that share a code. With such a dialect, a refusal could pass for an
    /// acknowledgement, so the links do not accept it.
    pub(crate) fn clash(&self) -> Option<(Outcome, Outcome)> {
        let first_with_its_code = |outcome| self.results.outcome(self.results.code(outcome));
        Outcome::ALL.iter().map(|&o| (first_with_its_code(o), o)).find(|(first, o)| first != o)
    }
}

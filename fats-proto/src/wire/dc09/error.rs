//! What can be wrong with a frame.

/// Why bytes are not a usable DC-09 message.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The bytes do not start as a frame does.
    #[error("not DC-09: {0}")]
    NotDc09(&'static str),
    /// The frame ends early.
    #[error("the frame stops after {got} of its {expected} bytes")]
    Truncated {
        /// The bytes that arrived.
        got: usize,
        /// The bytes that its length field promised.
        expected: usize,
    },
    /// No end was found within the greatest length.
    #[error("the frame has no end within 4105 bytes")]
    TooLong,
    /// The CRC does not match.
    #[error("CRC is {stated:04X} but the {length} body bytes give {computed:04X}")]
    Crc {
        /// The CRC in the frame.
        stated: u16,
        /// The CRC of the body.
        computed: u16,
        /// The length of the body.
        length: usize,
    },
    /// The CRC is right, but the body is not laid out as DC-09 asks.
    #[error("malformed frame: {0}")]
    Malformed(&'static str),
    /// The frame is encrypted and there is no key.
    #[error("the frame is encrypted, and no key is given")]
    NoKey,
    /// The ciphertext is not whole blocks of hex digits.
    #[error("cannot decrypt: the {0} characters of ciphertext are not whole blocks of hex digits")]
    Ciphertext(usize),
    /// The key does not give a message.
    #[error("cannot decrypt: the key does not give a message that ends in a time stamp")]
    Decrypt,
    /// The `[A]` field is absent or does not match.
    #[error("the [A] field does not bind this header to this payload")]
    Binding,
}

impl Error {
    /// A stable word for the kind of error.
    pub fn word(&self) -> &'static str {
        match self {
            Self::NotDc09(_) => "not-dc09",
            Self::Truncated { .. } => "truncated",
            Self::TooLong => "too-long",
            Self::Crc { .. } => "crc",
            Self::Malformed(_) => "malformed",
            Self::NoKey | Self::Ciphertext(_) | Self::Decrypt => "decrypt",
            Self::Binding => "binding",
        }
    }

    /// Names what `bytes` seem to be, given that they are not DC-09.
    pub(super) fn foreign(bytes: &[u8]) -> Self {
        Self::NotDc09(match bytes {
            [] => "there are no bytes",
            [b'G', b'E', b'T', b' ', ..] | [b'P', b'O', b'S', b'T', b' ', ..] => {
                "it looks like HTTP"
            }
            [0x16, 0x03, ..] => "it looks like TLS",
            [0x40..=0xFF, b'#', ..] => "it looks like a DC-03 block without an envelope",
            _ => "a frame starts with LF, a CRC, a length and a quote",
        })
    }
}

/// Why a frame cannot be written.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, thiserror::Error)]
#[non_exhaustive]
pub enum BuildError {
    /// The body would not fit the length field.
    #[error("the frame's body would have {0} bytes, but the limit is 4095")]
    TooLong(usize),
    /// R or L is not 1 to 6 hex digits.
    #[error("the {0} has 1 to 6 hex digits")]
    Prefix(&'static str),
    /// An extended data field has an identifier other than A to Z.
    #[error("extended data starts with a letter from A to Z, not '{}'", .0.escape_ascii())]
    FieldId(u8),
    /// Text holds a byte for which DC-09 has no escape.
    #[error("DC-09 cannot carry '{}' inside data", .0.escape_ascii())]
    Reserved(u8),
    /// The `[A]` field is asked for without a key.
    #[error("binding header to payload needs a key")]
    BindingWithoutKey,
}

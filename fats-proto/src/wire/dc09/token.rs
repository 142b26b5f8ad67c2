//! The ID token, which says what a frame holds.

use crate::named::named_enum;

named_enum! {
    /// A link-level token, or one of annex H's payload tokens. The name has no `*`.
    #[non_exhaustive]
    pub enum Token {
        /// SIA DC-03 events.
        SiaDcs = "SIA-DCS",
        /// A Contact ID (DC-05) event.
        AdmCid = "ADM-CID",
        /// A poll.
        Null = "NULL",
        /// The message was accepted.
        Ack = "ACK",
        /// The message's time stamp was refused.
        Nak = "NAK",
        /// The message is not supported.
        Duh = "DUH",
        /// The message was accepted, and this is the answer to its extended data.
        Rsp = "RSP",
        /// A poll with extended data.
        Xnm = "XNM",
        /// Pulse formats.
        SiaPul = "SIA-PUL",
        /// SIA 2000.
        SiaS2k = "SIA-S2K",
        /// Acron.
        AcrSf = "ACR-SF",
        /// Ademco Express 4-1.
        Adm41e = "ADM-41E",
        /// Ademco Express 4-2.
        Adm42e = "ADM-42E",
        /// Ademco High Speed.
        AdmHs = "ADM-HS",
        /// DSC 4-3.
        Dsc43 = "DSC-43",
        /// FBI.
        FbiSf = "FBI-SF",
        /// ITI.
        ItiI = "ITI-I",
        /// Scancom, 8 channels.
        ScnS8 = "SCN-S8",
        /// Scancom, 16 channels.
        ScnS16 = "SCN-S16",
        /// Scancom, 24 channels.
        ScnS24 = "SCN-S24",
        /// Scantronics.
        Sct = "SCT",
        /// Sescoa.
        SesSs = "SES-SS",
        /// Silent Knight FSK 1.
        SkFsk1 = "SK-FSK1",
        /// Silent Knight FSK 2.
        SkFsk2 = "SK-FSK2",
    }
}

impl Token {
    /// Whether a receiver sends this token to a transmitter.
    pub fn is_reply(self) -> bool {
        matches!(self, Self::Ack | Self::Nak | Self::Duh | Self::Rsp)
    }

    /// Whether this token only proves that the path works.
    pub fn is_poll(self) -> bool {
        matches!(self, Self::Null | Self::Xnm)
    }

    pub(super) fn from_bytes(name: &[u8]) -> Option<Self> {
        Self::ALL.iter().copied().find(|token| token.name().as_bytes() == name)
    }
}

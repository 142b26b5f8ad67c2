//! What both ends of a connection do alike: hold keys, count messages, and answer a retry.

use alloc::vec::Vec;

use fats_crypto::{BLOCK_LEN, Cipher, Key};
use rand_core::CryptoRng;
use zeroize::{Zeroize, Zeroizing};

use super::KeyLimits;
use crate::Instant;
use crate::wire::ts50136::{
    Datagram, DeviceId, Dialect, Error, Handle, HashKind, HashedId, Params, Sealing, fixed,
};

/// How far a peer's TX may jump, or lag, and still be fresh (P). Gaps come from requests that were
/// given up and responses that were lost. A key is replaced long before its numbers can come round.
const WINDOW: u16 = 1024;

/// One way of protecting datagrams.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(super) struct Suite {
    pub(super) key: Option<Key>,
    pub(super) hash: HashKind,
    /// Whether the device IDs have been exchanged, and so are hashed.
    pub(super) identified: bool,
}

impl Suite {
    pub(super) fn new(key: Option<Key>, identified: bool) -> Self {
        Self { key, hash: HashKind::default(), identified }
    }

    pub(super) fn key_len(&self) -> usize {
        self.key.as_ref().map_or(BLOCK_LEN, |key| key.size().bytes())
    }
}

/// A source of expanded keys.
pub(super) trait Ciphers {
    fn expand(&mut self, key: &Key) -> &Cipher;
}

/// For an SPT, which would rather spend time than memory.
impl Ciphers for Option<Cipher> {
    fn expand(&mut self, key: &Key) -> &Cipher {
        self.insert(Cipher::new(key))
    }
}

#[cfg(feature = "rct")]
impl Ciphers for crate::link::ciphers::CipherCache {
    fn expand(&mut self, key: &Key) -> &Cipher {
        self.get(key)
    }
}

/// The two devices, as one of them sees it.
#[derive(Clone, Copy)]
pub(super) struct Parties<'a> {
    pub(super) dialect: &'a Dialect,
    pub(super) spt: &'a DeviceId,
    pub(super) rct: &'a DeviceId,
    pub(super) we_are_spt: bool,
}

impl<'a> Parties<'a> {
    fn sealing<'b>(&self, suite: &Suite, sending: bool, ciphers: &'b mut dyn Ciphers) -> Sealing<'b>
    where
        'a: 'b,
    {
        let hashes_spt = match self.dialect.hashed_id {
            HashedId::Sender => sending == self.we_are_spt,
            HashedId::Addressee => sending != self.we_are_spt,
            HashedId::Spt => true,
            HashedId::Rct => false,
        };
        let id: &[u8] = match (suite.identified, hashes_spt) {
            (true, true) => &self.spt.0,
            (true, false) => &self.rct.0,
            (false, _) if self.dialect.zeros_before_ids => &[0; fixed::DEVICE_ID_LEN],
            (false, _) => &[],
        };
        Sealing::new(
            suite.key.as_ref().map(|key| ciphers.expand(key)),
            suite.hash,
            id,
            self.dialect,
        )
    }

    pub(super) fn unseal(
        &self,
        suite: &Suite,
        ciphers: &mut dyn Ciphers,
        bytes: &[u8],
        scratch: &mut Vec<u8>,
    ) -> Result<(), Error> {
        self.sealing(suite, false, ciphers).unseal(bytes, scratch)
    }

    pub(super) fn seal(
        &self,
        suite: &Suite,
        ciphers: &mut dyn Ciphers,
        packet: &Packet,
        out: &mut Vec<u8>,
    ) {
        let mut datagram =
            Datagram::new(packet.handle, packet.tx, packet.rx, packet.id, &packet.body);
        datagram.command = packet.command.as_ref().map(|(id, body)| (*id, body.as_slice()));
        let padding = &packet.padding[..datagram.padding_len()];
        // Every body is bounded well below the greatest length, and the padding fits by construction.
        let _ = datagram.seal(&self.sealing(suite, true, ciphers), padding, out);
    }
}

/// A message that may have to be sent again. It is kept in clear with its padding, so that a retry
/// is the same datagram, or the same message under the new key if the key has changed since.
#[derive(Clone, PartialEq, Eq)]
pub(super) struct Packet {
    handle: Handle,
    pub(super) tx: u16,
    rx: u16,
    pub(super) id: u8,
    body: Zeroizing<Vec<u8>>,
    pub(super) command: Option<(u8, Zeroizing<Vec<u8>>)>,
    padding: [u8; BLOCK_LEN],
}

impl Packet {
    pub(super) fn is_answered_by(&self, response: &Datagram<'_>) -> bool {
        response.id == self.id | fixed::RESPONSE && response.rx == self.tx.wrapping_add(1)
    }
}

/// Which of a channel's suites a datagram came under.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Slot {
    Current,
    Spare,
}

/// The second suite of a channel, during a change.
#[derive(Clone, PartialEq, Eq)]
pub(super) enum Spare {
    /// Agreed, but not yet used by the peer.
    Next(Suite),
    /// Replaced, but the peer may not know yet.
    Previous(Suite),
}

/// What a request's numbers say about it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Freshness {
    New,
    Retry,
    Stale,
}

#[derive(Clone, Copy, PartialEq, Eq)]
struct Peer {
    /// The furthest TX seen.
    highest: u16,
    /// Requests up to this TX are not new.
    floor: u16,
}

/// One end of a connection.
#[derive(Clone, PartialEq, Eq)]
pub(super) struct Channel {
    pub(super) handle: Handle,
    pub(super) current: Suite,
    pub(super) spare: Option<Spare>,
    next_tx: u16,
    peer: Option<Peer>,
    /// The TX and ID of the peer's latest request.
    request: Option<(u16, u8)>,
    /// Our latest response. It is kept even when outdated, for its buffer.
    response: Option<Packet>,
    keyed_at: Instant,
    packets: u32,
}

impl Channel {
    pub(super) fn new(handle: Handle, suite: Suite, now: Instant, rng: &mut dyn CryptoRng) -> Self {
        Self {
            handle,
            current: suite,
            spare: None,
            next_tx: rng.next_u32() as u16,
            peer: None,
            request: None,
            response: None,
            keyed_at: now,
            packets: 0,
        }
    }

    pub(super) fn suite(&self, slot: Slot) -> &Suite {
        match (slot, &self.spare) {
            (Slot::Spare, Some(Spare::Next(suite) | Spare::Previous(suite))) => suite,
            _ => &self.current,
        }
    }

    pub(super) fn next_suite(&self) -> Option<&Suite> {
        match &self.spare {
            Some(Spare::Next(suite)) => Some(suite),
            _ => None,
        }
    }

    /// Leaves the datagram in `scratch`, if it is authentic under either suite.
    pub(super) fn unseal(
        &self,
        parties: &Parties<'_>,
        ciphers: &mut dyn Ciphers,
        bytes: &[u8],
        scratch: &mut Vec<u8>,
    ) -> Option<Slot> {
        let mut slots = [Slot::Current].into_iter().chain(self.spare.as_ref().map(|_| Slot::Spare));
        slots.find(|&slot| parties.unseal(self.suite(slot), ciphers, bytes, scratch).is_ok())
    }

    /// Starts sending under `suite`, and keeps accepting the old one. Returns whether the key changed.
    pub(super) fn switch(&mut self, suite: Suite, now: Instant) -> bool {
        let rekeyed = suite.key != self.current.key;
        if rekeyed || suite.key.is_none() {
            (self.keyed_at, self.packets) = (now, 0);
        }
        self.spare = Some(Spare::Previous(core::mem::replace(&mut self.current, suite)));
        rekeyed
    }

    pub(super) fn drop_previous(&mut self) -> Option<Suite> {
        match self.spare.take_if(|spare| matches!(spare, Spare::Previous(_)))? {
            Spare::Next(suite) | Spare::Previous(suite) => Some(suite),
        }
    }

    pub(super) fn key_has_reached(&self, limits: KeyLimits, now: Instant) -> bool {
        self.packets >= limits.packets || now >= self.keyed_at + limits.age
    }

    pub(super) fn freshness(&self, request: &Datagram<'_>) -> Freshness {
        let Some(peer) = self.peer else { return Freshness::New };
        let ahead = request.tx.wrapping_sub(peer.floor);
        if ahead == 0 && self.request == Some((request.tx, request.id)) {
            Freshness::Retry
        } else if (1..=2 * WINDOW).contains(&ahead)
            && self.next_tx.wrapping_sub(request.rx) <= WINDOW
        {
            Freshness::New
        } else {
            Freshness::Stale
        }
    }

    /// Whether `request` is the very next one. Under a key that outlives the connection, our random
    /// TX in its RX is the only proof that it is not a recording.
    pub(super) fn directly_follows(&self, request: &Datagram<'_>) -> bool {
        request.rx == self.next_tx && request.tx == self.rx()
    }

    /// Counts a fresh request or a matching response.
    pub(super) fn note(&mut self, datagram: &Datagram<'_>) {
        let tx = datagram.tx;
        let before = tx.wrapping_sub(1);
        let peer = self.peer.get_or_insert(Peer { highest: before, floor: before });
        let ahead = tx.wrapping_sub(peer.highest);
        if ahead <= 2 * WINDOW {
            peer.highest = tx;
            self.packets = self.packets.saturating_add(ahead.into());
        }
        if !datagram.is_response() {
            peer.floor = tx;
            self.request = Some((tx, datagram.id));
        } else if peer.highest.wrapping_sub(peer.floor) > WINDOW {
            peer.floor = peer.highest.wrapping_sub(WINDOW);
            self.request = None;
        }
    }

    pub(super) fn request(
        &mut self,
        id: u8,
        params: Params<'_>,
        rng: &mut dyn CryptoRng,
    ) -> Packet {
        let mut body = Zeroizing::new(Vec::new());
        params.write(&mut body);
        self.packet(self.rx(), id, body, rng)
    }

    /// Whether the peer's latest request has this TX and still lacks its response.
    pub(super) fn owes(&self, tx: u16) -> bool {
        self.request.is_some_and(|(latest, _)| latest == tx) && self.response().is_none()
    }

    /// Makes the response to the peer's latest request. Its RX follows that request even if other
    /// messages have crossed it since, which is how the peer matches the two (P).
    pub(super) fn respond(
        &mut self,
        result: u8,
        params: Params<'_>,
        rng: &mut dyn CryptoRng,
    ) -> &mut Packet {
        let (tx, id) = self.request.unwrap_or_default();
        let mut body = self.response.take().map(|old| old.body).unwrap_or_default();
        body.as_mut_slice().zeroize();
        body.clear();
        body.push(result);
        params.write(&mut body);
        let packet = self.packet(tx.wrapping_add(1), id | fixed::RESPONSE, body, rng);
        self.response.insert(packet)
    }

    /// The response to the peer's latest request, once there is one.
    pub(super) fn response(&self) -> Option<&Packet> {
        let (tx, _) = self.request?;
        self.response.as_ref().filter(|response| response.rx == tx.wrapping_add(1))
    }

    fn rx(&self) -> u16 {
        self.peer.map_or(0, |peer| peer.highest.wrapping_add(1))
    }

    fn packet(
        &mut self,
        rx: u16,
        id: u8,
        body: Zeroizing<Vec<u8>>,
        rng: &mut dyn CryptoRng,
    ) -> Packet {
        let mut padding = [0; BLOCK_LEN];
        rng.fill_bytes(&mut padding);
        let tx = self.next_tx;
        self.next_tx = tx.wrapping_add(1);
        self.packets = self.packets.saturating_add(1);
        Packet { handle: self.handle, tx, rx, id, body, command: None, padding }
    }
}

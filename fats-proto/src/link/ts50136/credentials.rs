//! What each side keeps about the other.

use alloc::vec::Vec;

use fats_crypto::{Key, KeySize};
use rand_core::CryptoRng;
use serde::{Deserialize, Serialize};
use zeroize::Zeroizing;

use crate::stored::{self, StoredKey};
use crate::wire::ts50136::{DeviceId, Handle, Secret, fixed};
use crate::{Account, StoredError};

/// What commissioning gives an SPT. The master cipher is always AES-256. `Debug` hides the key.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct MasterSet {
    pub(super) handle: Handle,
    pub(super) key: Key,
    pub(super) spt: DeviceId,
    pub(super) rct: DeviceId,
}

impl MasterSet {
    /// The connection handle.
    pub fn handle(&self) -> Handle {
        self.handle
    }

    /// The master key.
    pub fn key(&self) -> &Key {
        &self.key
    }

    /// The ID of the SPT that was commissioned.
    pub fn spt_id(&self) -> DeviceId {
        self.spt
    }

    /// The RCT's ID.
    pub fn rct_id(&self) -> DeviceId {
        self.rct
    }

    /// The set as versioned bytes, key included.
    pub fn to_bytes(&self) -> Zeroizing<Vec<u8>> {
        Zeroizing::new(stored::encode(&(
            self.handle,
            StoredKey(self.key.clone()),
            self.spt,
            self.rct,
        )))
    }

    /// Reads what [`to_bytes`](Self::to_bytes) wrote.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, StoredError> {
        let (handle, StoredKey(key), spt, rct) = stored::decode(bytes)?;
        Ok(Self { handle, key, spt, rct })
    }
}

/// What an SPT starts from.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Credentials {
    /// A one-time secret: the link commissions first.
    Secret(Secret),
    /// The key of a DTLS handshake, which becomes the master key. The link commissions **in clear**,
    /// so its datagrams must travel inside that DTLS session.
    Tunnel(Key),
    /// The master set from an earlier commissioning.
    Master(MasterSet),
}

#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(super) struct Invitation {
    pub(super) handle: Handle,
    /// There is none inside a DTLS tunnel.
    pub(super) key: Option<StoredKey>,
}

#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(super) struct Terms {
    pub(super) account: Account,
    pub(super) handle: Handle,
    pub(super) key: StoredKey,
    pub(super) rct: DeviceId,
    pub(super) spt: Option<DeviceId>,
    pub(super) invitation: Option<Invitation>,
}

/// What an RCT keeps about one SPT. `Debug` hides the keys.
///
/// The master set is drawn together with the secret, so commissioning gives the same set however
/// often it is interrupted and started again. The secret serves the first device that finishes with
/// it, and is void once that device has used the master set.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Enrolment(pub(super) Terms);

impl Enrolment {
    /// Draws a secret for `account`. Store the enrolment durably before the secret is handed out.
    pub fn issue<R: CryptoRng + ?Sized>(
        account: Account,
        rct: DeviceId,
        rng: &mut R,
    ) -> (Self, Secret) {
        let secret = Secret::random(rng);
        let invitation =
            Invitation { handle: secret.handle, key: Some(StoredKey(secret.key.clone())) };
        let key = Key::random(KeySize::Aes256, rng);
        (Self::new(account, rct, key, invitation, rng), secret)
    }

    /// Prepares commissioning **in clear**, for a receiver that only hears one DTLS session. `key` is
    /// that session's, and becomes the master key.
    pub fn tunnel<R: CryptoRng + ?Sized>(
        account: Account,
        rct: DeviceId,
        key: Key,
        rng: &mut R,
    ) -> Self {
        let invitation = Invitation { handle: Handle(fixed::TUNNEL_HANDLE), key: None };
        Self::new(account, rct, key, invitation, rng)
    }

    fn new<R: CryptoRng + ?Sized>(
        account: Account,
        rct: DeviceId,
        key: Key,
        invitation: Invitation,
        rng: &mut R,
    ) -> Self {
        let (handle, key) = (Handle::random(rng), StoredKey(key));
        Self(Terms { account, handle, key, rct, spt: None, invitation: Some(invitation) })
    }

    /// Lets only the device with this ID use the secret.
    #[must_use]
    pub fn for_device(self, spt: DeviceId) -> Self {
        Self(Terms { spt: Some(spt), ..self.0 })
    }

    /// The site.
    pub fn account(&self) -> Account {
        self.0.account
    }

    /// The master set's handle.
    pub fn handle(&self) -> Handle {
        self.0.handle
    }

    /// The secret's handle, until the secret is void.
    pub fn secret_handle(&self) -> Option<Handle> {
        self.0.invitation.as_ref().map(|invitation| invitation.handle)
    }

    /// The SPT's ID, once it is known.
    pub fn spt_id(&self) -> Option<DeviceId> {
        self.0.spt
    }

    /// The RCT's ID.
    pub fn rct_id(&self) -> DeviceId {
        self.0.rct
    }

    /// The master key, and the secret's key until that is void.
    pub fn keys(&self) -> impl Iterator<Item = &Key> {
        let invited = self.0.invitation.iter().filter_map(|invitation| invitation.key.as_ref());
        [&self.0.key].into_iter().chain(invited).map(|key| &key.0)
    }

    /// The enrolment as versioned bytes, keys included.
    pub fn to_bytes(&self) -> Zeroizing<Vec<u8>> {
        Zeroizing::new(stored::encode(&self.0))
    }

    /// Reads what [`to_bytes`](Self::to_bytes) wrote.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, StoredError> {
        stored::decode(bytes).map(Self)
    }
}

//! A TS 50136-9 transmitter's device ID and master set, in a file that only its owner can read.

use std::path::{Path, PathBuf};

use fats_proto::Account;
use fats_proto::link::ts50136::{Credentials, MasterSet, Transmitter, TransmitterConfig};
use fats_proto::link::{LinkEvent, TransmitLink};
use fats_proto::wire::ts50136::{DeviceId, Secret};
use zeroize::Zeroizing;

use crate::{Endpoint, Error, Sender, Transport, files, os_rng};

/// Then come the device ID, the account's length and text, and the master set if there is one.
const MAGIC: &[u8] = b"fats identity 1\n";

/// An identity file.
#[derive(Debug, Clone)]
pub struct Identity {
    path: PathBuf,
    account: Account,
    device_id: DeviceId,
    master: Option<MasterSet>,
}

impl Identity {
    /// Reads the file.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        let bytes = files::read(path, 4096)?;
        let parse = || {
            let (&id, rest) = bytes.strip_prefix(MAGIC)?.split_first_chunk()?;
            let (account, master) = rest.get(1..)?.split_at_checked(usize::from(rest[0]))?;
            let master =
                (!master.is_empty()).then(|| MasterSet::from_bytes(master)).transpose().ok()?;
            Some(Self {
                path: path.into(),
                account: Account::from_bytes(account).ok()?,
                device_id: DeviceId(id),
                master,
            })
        };
        parse().ok_or_else(|| {
            Error::file(path, "not an identity file that this version of fats can read")
        })
    }

    /// Reads the file, or makes it with `device_id` or a random one. The ID is stored before it is
    /// ever used, so that an interrupted commissioning can be run again.
    pub fn open_or_create(
        path: impl AsRef<Path>,
        account: Account,
        device_id: Option<DeviceId>,
    ) -> Result<Self, Error> {
        let path = path.as_ref();
        if !path.exists() {
            let device_id = device_id.unwrap_or_else(|| DeviceId::random(&mut os_rng()));
            Self { path: path.into(), account, device_id, master: None }.save()?;
        }
        let identity = Self::open(path)?;
        if identity.account != account || device_id.is_some_and(|id| id != identity.device_id) {
            let (account, id) = (identity.account, identity.device_id);
            return Err(Error::file(
                path,
                format_args!("it belongs to account {account}, device {id}"),
            ));
        }
        Ok(identity)
    }

    /// The site.
    pub fn account(&self) -> Account {
        self.account
    }

    /// This device's ID.
    pub fn device_id(&self) -> DeviceId {
        self.device_id
    }

    /// The default settings of a link for this device.
    pub fn link_config(&self) -> TransmitterConfig {
        TransmitterConfig::new(self.account, self.device_id)
    }

    /// The master set, as a link takes it.
    pub fn credentials(&self) -> Result<Credentials, Error> {
        let missing = || Error::file(&self.path, "this device is not commissioned yet");
        self.master.clone().map(Credentials::Master).ok_or_else(missing)
    }

    /// A link under the master set.
    pub fn sender(
        &self,
        config: TransmitterConfig,
        to: Endpoint,
    ) -> Result<Sender<Transmitter>, Error> {
        sender(config, self.credentials()?, to)
    }

    /// Commissions with `secret`, stores the master set, and proves it with a poll.
    pub async fn commission(
        &mut self,
        config: TransmitterConfig,
        secret: Secret,
        to: Endpoint,
    ) -> Result<(), Error> {
        let mut sender = sender(config, Credentials::Secret(secret), to)?;
        sender.link().send_poll();
        let store = |link: &mut Transmitter, event: &LinkEvent| {
            if let LinkEvent::Commissioned(master) = event {
                self.set_master((**master).clone())?;
                link.set_master((**master).clone());
            }
            Ok(())
        };
        sender.finish(store).await.map(drop)
    }

    pub(crate) fn set_master(&mut self, master: MasterSet) -> Result<(), Error> {
        self.master = Some(master);
        self.save()
    }

    fn save(&self) -> Result<(), Error> {
        let (account, master) =
            (self.account.as_bytes(), self.master.as_ref().map(MasterSet::to_bytes));
        let parts = [
            MAGIC,
            &self.device_id.0,
            &[account.len() as u8],
            account,
            master.as_deref().map_or(&[], |m| m),
        ];
        files::write_private(&self.path, &Zeroizing::new(parts.concat()))
    }
}

pub(crate) fn require_udp(to: &Endpoint) -> Result<(), Error> {
    let is_udp = to.transport() == Transport::Udp;
    is_udp
        .then_some(())
        .ok_or_else(|| Error::invalid("TS 50136-9 runs over UDP: use udp://HOST:PORT"))
}

fn sender(
    config: TransmitterConfig,
    credentials: Credentials,
    to: Endpoint,
) -> Result<Sender<Transmitter>, Error> {
    require_udp(&to)?;
    Ok(Sender::new(Transmitter::new(config, credentials).map_err(Error::invalid)?, to))
}

//! `fats.Link` and `fats.Site`: the two ends' settings for one conversation.

use fats_net::Endpoint;
use fats_proto::Account;
use fats_proto::link::ts50136::Credentials;
use fats_proto::link::{dc09, ts50136};
use fats_proto::role::Category;
use fats_proto::role::rct::{Site, SiteLink};
use fats_proto::role::spt::Receiver;
use fats_proto::wire::ts50136::DeviceId;
use pyo3::prelude::*;

use crate::argument::{Any, Options, Read, expected};
use crate::error::invalid;

pub(crate) fn options_of<'a, 'py>(class: &str, value: &'a Any<'py>) -> PyResult<Options<'a, 'py>> {
    let is_one = value.is_instance(&value.py().import("fats._settings")?.getattr(class)?)?;
    if is_one { Ok(Options(value)) } else { Err(expected(&format!("a {class}"), value)) }
}

/// A `fats.Link`.
pub(crate) struct Link<'a, 'py>(pub(crate) Options<'a, 'py>);

impl<'a, 'py> Link<'a, 'py> {
    pub(crate) fn new(value: &'a Any<'py>) -> PyResult<Self> {
        options_of("Link", value).map(Self)
    }

    pub(crate) fn primary(&self) -> PyResult<Endpoint> {
        let address = self.0.get::<Option<_>>("primary")?;
        address.ok_or_else(|| invalid("the link needs an address, such as tcp://127.0.0.1:12000"))
    }

    pub(crate) fn dc09(&self, account: Account) -> PyResult<dc09::TransmitterConfig> {
        let (mut config, options) = (dc09::TransmitterConfig::new(account), &self.0);
        (config.key, config.bind) = (options.get("key")?, options.get("bind")?);
        (config.receiver, config.line) = (options.get("receiver")?, options.get("line")?);
        Ok(config)
    }

    pub(crate) fn ts50136(
        &self,
        account: Account,
        device_id: DeviceId,
    ) -> PyResult<ts50136::TransmitterConfig> {
        let (mut config, options) = (ts50136::TransmitterConfig::new(account, device_id), &self.0);
        if options.get::<Option<fats_proto::Key>>("key")?.is_some() {
            return Err(invalid("a key is for DC-09, and a secret or an identity for TS 50136-9"));
        }
        options.set("cipher", &mut config.cipher)?;
        options.set("hash", &mut config.hash)?;
        options.set("mode", &mut config.mode)?;
        options.set("dialect", &mut config.dialect)?;
        Ok(config)
    }

    pub(crate) fn identity(&self, account: Account) -> PyResult<Option<fats_net::Identity>> {
        let Some(path) = self.0.get::<Option<std::path::PathBuf>>("identity")? else {
            return Ok(None);
        };
        let identity = fats_net::Identity::open(path).map_err(crate::error::net)?;
        if identity.account() != account {
            return Err(invalid(format_args!("identity: it is of account {}", identity.account())));
        }
        Ok(Some(identity))
    }

    /// The link as an SPT takes it. `device_id` is asked only if the link has a secret.
    pub(crate) fn receiver(
        &self,
        account: Account,
        device_id: impl FnOnce() -> PyResult<DeviceId>,
    ) -> PyResult<Receiver> {
        let (id, credentials) = match (self.identity(account)?, self.0.get("secret")?) {
            (Some(identity), _) => {
                (identity.device_id(), identity.credentials().map_err(crate::error::net)?)
            }
            (None, Some(secret)) => (device_id()?, Credentials::Secret(secret)),
            (None, None) => return self.dc09(account).map(Receiver::Dc09),
        };
        Ok(Receiver::Ts50136(self.ts50136(account, id)?, credentials))
    }
}

pub(crate) fn supervised(site: Site, category: Option<Category>, has_backup: bool) -> Site {
    category.into_iter().fold(site, |site, category| site.supervised(category, has_backup))
}

impl Read for Site {
    fn read(value: &Any<'_>) -> PyResult<Self> {
        let options = options_of("Site", value)?;
        let mut config = dc09::AccountConfig::new(options.get("key")?);
        (config.bind, config.clock_offset) = (options.get("bind")?, options.get("clock_offset")?);
        let site = Self::new(SiteLink::Dc09(options.get("account")?, config));
        Ok(supervised(site, options.get("category")?, options.get("has_backup")?))
    }
}

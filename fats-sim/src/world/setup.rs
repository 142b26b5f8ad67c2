//! The machines' settings and keys, from a scenario.

use fats_proto::link::ts50136::{Credentials, Enrolment};
use fats_proto::link::{Protocol, dc09, ts50136};
use fats_proto::role::rct::{RctConfig, Site, SiteLink};
use fats_proto::role::spt::{self, SptConfig};
use fats_proto::wire::ts50136::DeviceId;
use fats_proto::{Account, Key, KeySize};
use rand::SeedableRng;

use crate::{Random, Scenario, ScenarioError};

const FIRST_ACCOUNT: usize = 1001;

pub(crate) fn account_of(site: usize) -> Account {
    (FIRST_ACCOUNT + site).to_string().parse().expect("digits are an account")
}

pub(crate) fn site_of(account: Account) -> Option<usize> {
    account.as_str().parse::<usize>().ok()?.checked_sub(FIRST_ACCOUNT)
}

/// Refuses what the simulator or the machines would refuse.
pub(crate) fn check(scenario: &Scenario) -> Result<(), ScenarioError> {
    scenario.check()?;
    let (config, sites) = site(scenario, 0, &mut Random::seed_from_u64(0));
    sites.iter().try_for_each(|site| site.check().map(drop))?;
    Ok(config.check().map(drop)?)
}

/// Both ends of one link, with fresh keys.
pub(crate) fn link(
    protocol: Protocol,
    account: Account,
    devices: [DeviceId; 2],
    random: &mut Random,
) -> (spt::Receiver, SiteLink) {
    if protocol == Protocol::Dc09 {
        let key = Key::random(KeySize::Aes128, random);
        let theirs = SiteLink::Dc09(account, dc09::AccountConfig::new(Some(key.clone())));
        return (spt::Receiver::Dc09(dc09::TransmitterConfig::new(account).with_key(key)), theirs);
    }
    let (enrolment, secret) = Enrolment::issue(account, devices[1], random);
    let config = ts50136::TransmitterConfig::new(account, devices[0]);
    (spt::Receiver::Ts50136(config, Credentials::Secret(secret)), SiteLink::Ts50136(enrolment))
}

/// A site's transmitter, and how each receiver knows it.
pub(super) fn site(
    scenario: &Scenario,
    index: usize,
    random: &mut Random,
) -> (SptConfig, Vec<Site>) {
    let (device, mut receivers, mut sites) = (DeviceId::random(random), Vec::new(), Vec::new());
    for (&protocol, number) in scenario.receivers.iter().zip(1..) {
        let (mut ours, theirs) =
            link(protocol, account_of(index), [device, DeviceId([number; 16])], random);
        if let spt::Receiver::Ts50136(config, _) = &mut ours {
            config.mode = scenario.polling;
            // Every other site asks for its keys before the receiver pushes them.
            if index % 2 == 1 {
                config.key_limits.packets = scenario.key_limits.packets - 4;
            }
        }
        receivers.push(ours);
        sites.push(Site::new(theirs).supervised(scenario.category, true));
    }
    let mut config =
        SptConfig::new(scenario.category, receivers, Key::random(KeySize::Aes256, random));
    (config.routing, config.format, config.queue_capacity) =
        (scenario.routing, scenario.format, scenario.queue);
    (config, sites)
}

pub(super) fn receiver(scenario: &Scenario) -> RctConfig {
    let mut config = RctConfig::default();
    (config.mode, config.has_centre, config.ts50136.key_limits) =
        (scenario.mode, true, scenario.key_limits);
    config.ts50136.max_primary_interval = scenario.category.primary_report;
    config.ts50136.max_backup_interval = scenario.category.backup_report;
    config
}

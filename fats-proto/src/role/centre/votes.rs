//! Merging what redundant receivers say about a site's paths.
//!
//! A fault is shown when a receiver reports it and no other can vouch for the path. So a receiver
//! that loses its network is one fault, and not one for each site.

use alloc::collections::BTreeSet;
use alloc::vec::Vec;

use hashbrown::HashMap;

use crate::Account;
use crate::role::rct::{Scope, Supervision};

/// Sets of receivers, as bits.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Witnesses {
    /// Those that can report.
    pub(super) live: u8,
    /// For each [`Scope`], those that have been live for its whole reporting time, so that their
    /// silence means health.
    pub(super) settled: [u8; 3],
}

#[derive(Debug, Default)]
struct Tally {
    /// Those that supervise the site.
    online: u8,
    down: [u8; 3],
    /// Those that have reported a restore since they last came up.
    proven: [u8; 3],
    shown: [bool; 3],
}

#[derive(Debug, Default)]
pub(super) struct Votes {
    sites: HashMap<Account, Tally>,
    /// The sites that some receiver finds faulty, or that are shown so.
    contested: BTreeSet<Account>,
}

/// A site, a scope, and whether it is now shown as failed.
pub(super) type Ruling = (Account, Scope, bool);

impl Votes {
    pub(super) fn cast(&mut self, receiver: usize, change: &Supervision) {
        let (tally, bit) = (self.sites.entry(change.account).or_default(), 1 << receiver);
        tally.online |= bit;
        if let Some(scope) = change.scope {
            let (down, proven) =
                (&mut tally.down[scope as usize], &mut tally.proven[scope as usize]);
            (*down, *proven) = if change.failed {
                (*down | bit, *proven & !bit)
            } else {
                (*down & !bit, *proven | bit)
            };
            self.contested.insert(change.account);
        }
    }

    pub(super) fn restore_shown(&mut self, (account, scope, failed): Ruling) {
        self.sites.entry(account).or_default().shown[scope as usize] = failed;
        self.contested.insert(account);
    }

    pub(super) fn forget_proofs(&mut self, receiver: usize) {
        for tally in self.sites.values_mut() {
            tally.proven = tally.proven.map(|proven| proven & !(1 << receiver));
        }
    }

    pub(super) fn rule_on(
        &mut self,
        account: Account,
        witnesses: Witnesses,
        rulings: &mut Vec<Ruling>,
    ) {
        let Some(tally) = self.sites.get_mut(&account) else { return };
        for &scope in Scope::ALL {
            let at = scope as usize;
            let vouching = witnesses.live
                & tally.online
                & !tally.down[at]
                & (witnesses.settled[at] | tally.proven[at]);
            let is_accused = tally.down[at] & witnesses.live != 0;
            // With nobody left who knows, what is shown stays.
            let failed = vouching == 0 && (is_accused || (tally.shown[at] && tally.down[at] != 0));
            if core::mem::replace(&mut tally.shown[at], failed) != failed {
                rulings.push((account, scope, failed));
            }
        }
        if tally.down == [0; 3] {
            self.contested.remove(&account);
        }
    }

    pub(super) fn rule_on_all(&mut self, witnesses: Witnesses, rulings: &mut Vec<Ruling>) {
        for account in self.contested.clone() {
            self.rule_on(account, witnesses, rulings);
        }
    }
}

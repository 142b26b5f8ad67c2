//! What a chained log shows of edits, deletions and reordering.

use fats_proto::role::chain::{Anchor, Break, Chain, Seal};

use crate::support::*;

type Entries = Vec<(Seal, [u8; 1])>;

fn verify(meddle: impl FnOnce(&mut Entries, &mut Anchor)) -> Result<(), Break> {
    let mut chain = Chain::new(counting_key(32));
    let mut entries: Entries = (0..5).map(|n| (chain.append(&[n]), [n])).collect();
    let mut end = chain.end();
    meddle(&mut entries, &mut end);
    let mut verifier = chain.verifier(0);
    entries.iter().try_for_each(|(seal, entry)| verifier.entry(seal, entry))?;
    verifier.finish(&end)
}

#[test]
fn an_untouched_log_verifies() {
    assert_eq!(verify(|_, _| {}), Ok(()));
}

#[test]
fn an_edit_or_a_deletion_shows_at_the_start_in_the_middle_and_at_the_end() {
    for at in 0..5 {
        assert_eq!(verify(|log, _| log[at].1 = [9]), Err(Break::Changed(at as u64)));
        assert_eq!(verify(|log, _| _ = log.remove(at)), Err(Break::Missing(at as u64)));
    }
}

#[test]
fn reordering_shows_even_when_the_entries_are_renumbered() {
    assert_eq!(verify(|log, _| log.swap(1, 2)), Err(Break::Missing(1)));
    let renumber = |log: &mut Entries, _: &mut Anchor| {
        log.swap(1, 2);
        (log[1].0.index, log[2].0.index) = (1, 2);
    };
    assert_eq!(verify(renumber), Err(Break::Changed(1)));
}

#[test]
fn a_shortened_log_cannot_be_given_a_new_end() {
    let start = Chain::new(counting_key(32)).start(4);
    for mac in [None, Some(start.mac)] {
        let shorten = |log: &mut Entries, end: &mut Anchor| {
            log.pop();
            *end = Anchor { index: 4, mac: mac.unwrap_or(end.mac) };
        };
        assert_eq!(verify(shorten), Err(Break::Anchor));
    }
}

#[test]
fn new_entries_do_not_cover_up_deleted_ones() {
    let go_on = |log: &mut Entries, end: &mut Anchor| {
        log.pop();
        let mut chain = Chain::new(counting_key(32));
        chain.resume_after(&log[3].0);
        chain.resume_at(end);
        log.push((chain.append(&[5]), [5]));
        *end = chain.end();
    };
    assert_eq!(verify(go_on), Err(Break::Missing(4)));
}

//! A DP4 transmitter with two paths: TS 50136-9 to one receiver, and DC-09 to the other.
//!
//! This file and `settings` are what a product keeps. `board` and `nor` stand in for its drivers.
#![no_std]
#![no_main]

extern crate alloc;

mod board;
mod nor;
mod settings;
mod startup;

use core::convert::Infallible;

use embassy_futures::block_on;
use fats_proto::Instant;
use fats_proto::event::Payload;
use fats_proto::flash::FlashStore;
use fats_proto::role::spt::{Recovery, Spt, SptEvent, Write};

use crate::board::{Board, Input, Output, Random};
use crate::nor::Nor;

/// Why the firmware stopped. It is QEMU's exit status.
enum Stop {
    Board = 2,
    Settings,
    Flash,
    Panic,
}

type Store = FlashStore<Nor>;

// The steps are not inlined: each has a small frame, which saves both stack and code.
fn run() -> Result<Infallible, Stop> {
    let mut board = Board::open()?;
    let mut store = Store::new(Nor::open()?, nor::RECORDS, nor::LOG).map_err(|_| Stop::Flash)?;
    let mut spt = start(&board, recover(&mut store)?)?;
    let mut unwritten = None;
    loop {
        // One write for each turn, so that an alarm is sent before its log entry is written.
        let has_written = write(&mut spt, &mut store, &board, &mut unwritten);
        drain(&mut spt, &mut store, &mut board)?;
        let deadline = if has_written { board.now().instant } else { spt.poll_timeout() };
        wait(&mut spt, &mut board, deadline)?;
    }
}

#[inline(never)]
fn recover(store: &mut Store) -> Result<Recovery, Stop> {
    block_on(store.recover()).map_err(|_| Stop::Flash)
}

#[inline(never)]
fn start(board: &Board, recovery: Recovery) -> Result<Spt, Stop> {
    let config = settings::read().ok_or(Stop::Settings)?;
    Spt::new(board.now(), config, recovery, Random::open()?).map_err(|_| Stop::Settings)
}

/// A write that fails is kept for the next turn. The SPT reports a store that makes no progress.
#[inline(never)]
fn write(spt: &mut Spt, store: &mut Store, board: &Board, unwritten: &mut Option<Write>) -> bool {
    *unwritten = unwritten.take().or_else(|| spt.poll_store());
    let written = unwritten.take_if(|write| block_on(store.apply(write)).is_ok());
    written.inspect(|write| spt.handle_stored(board.now(), write.id())).is_some()
}

#[inline(never)]
fn drain(spt: &mut Spt, store: &mut Store, board: &mut Board) -> Result<(), Stop> {
    while let Some(event) = spt.poll_event() {
        match event {
            SptEvent::AcknowledgePanel(serial) => board.put(Output::Accepted(serial))?,
            SptEvent::Delivered { serial, .. } => board.put(Output::Delivered(serial))?,
            SptEvent::Commissioned(_) => board.put(Output::Commissioned)?,
            SptEvent::Indications(shown) => board.put(Output::Indications(shown))?,
            SptEvent::Watchdog => board.put(Output::Watchdog)?,
            SptEvent::ReadBack(slot) => {
                let bytes = block_on(store.read(slot)).ok().flatten();
                spt.handle_read_back(board.now(), bytes.unwrap_or_default());
            }
            _ => {}
        }
    }
    while let Some((route, transmit)) = spt.poll_transmit(board.now()) {
        board.put(Output::Datagram(route, &transmit.bytes))?;
    }

    Ok(())
}

#[inline(never)]
fn wait(spt: &mut Spt, board: &mut Board, deadline: Instant) -> Result<(), Stop> {
    match board.wait(deadline, &mut [0; board::MAX_INPUT_LEN])? {
        Input::Datagram(route, bytes) => spt.handle_input(board.now(), route, bytes),
        Input::Panel(text) => {
            // The panel repeats a message that is not acknowledged.
            if let Ok(payload) = Payload::dc03(text) {
                drop(spt.report(board.now(), payload));
            }
        }
        Input::Nothing => {}
    }
    if spt.poll_timeout() <= board.now().instant {
        spt.handle_timeout(board.now());
    }
    Ok(())
}

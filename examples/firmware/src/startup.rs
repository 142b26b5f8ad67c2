//! Reset, the heap and panics, and how much of the heap and the stack has been used.
#![allow(unsafe_code)]

use core::alloc::{GlobalAlloc, Layout};
use core::mem::MaybeUninit;
use core::sync::atomic::{AtomicUsize, Ordering::Relaxed};

// It supplies the heap's critical sections.
use cortex_m as _;
use cortex_m_rt::{STACK_PAINT_VALUE, entry};
use embedded_alloc::LlffHeap;

/// More than is needed, so that a change that needs too much is measured.
const HEAP_LEN: usize = 24 * 1024;

static mut ARENA: [MaybeUninit<u64>; HEAP_LEN / 8] = [MaybeUninit::uninit(); HEAP_LEN / 8];

unsafe extern "C" {
    fn DefaultHandler();
}

/// The board has 32 interrupts.
#[unsafe(link_section = ".vector_table.interrupts")]
#[unsafe(no_mangle)]
static __INTERRUPTS: [unsafe extern "C" fn(); 32] = [DefaultHandler; 32];

#[global_allocator]
static HEAP: MeasuredHeap = MeasuredHeap { heap: LlffHeap::empty(), top: AtomicUsize::new(0) };

/// A first-fit heap that remembers the highest address it has given out.
struct MeasuredHeap {
    heap: LlffHeap,
    top: AtomicUsize,
}

// SAFETY: both methods pass their arguments on to an allocator unchanged.
unsafe impl GlobalAlloc for MeasuredHeap {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller keeps the same contract.
        let block = unsafe { self.heap.alloc(layout) };
        // The heap rounds a block up to whole words, and to two at least.
        self.top.fetch_max(block.addr() + layout.size().max(8).next_multiple_of(4), Relaxed);
        block
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the caller keeps the same contract.
        unsafe { self.heap.dealloc(block, layout) }
    }
}

/// The heap's high-water mark in bytes, with the gaps between blocks.
pub fn peak_heap() -> usize {
    HEAP.top.load(Relaxed).saturating_sub((&raw const ARENA).addr())
}

/// The stack's high-water mark in bytes: all but the words that are still as reset painted them.
pub fn peak_stack() -> usize {
    unsafe extern "C" {
        static _stack_start: u32;
        static _stack_end: u32;
    }
    let mut word = &raw const _stack_end;
    // SAFETY: the stack is RAM, and this function's own frame ends the search within it.
    while unsafe { word.read_volatile() } == STACK_PAINT_VALUE {
        word = word.wrapping_add(1);
    }
    (&raw const _stack_start).addr() - word.addr()
}

#[entry]
fn reset() -> ! {
    // SAFETY: this runs once, before any allocation, and nothing else uses the arena.
    unsafe { HEAP.heap.init((&raw mut ARENA).addr(), HEAP_LEN) };
    let Err(stop) = crate::run();
    semihosting::process::exit(stop as i32)
}

/// A product resets here, and finds its queue in flash.
#[panic_handler]
fn panic(_: &core::panic::PanicInfo<'_>) -> ! {
    semihosting::process::exit(crate::Stop::Panic as i32)
}

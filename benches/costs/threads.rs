//! Measures what threads pay on this hardware, in nanoseconds, for `benches/sequent costs`.

use std::sync::atomic::{AtomicU32, Ordering::SeqCst};
use std::sync::{Condvar, Mutex};
use std::thread;
use std::time::{Duration, Instant};

fn main() {
    println!("steal {}\nlock {}\nround {}", steal(), line_transfer(), round());
    let (signal, wake) = waking();
    println!("signal {signal}\nwake {wake}");
}

/// Keeps the calling thread to one core, as the system might else let two threads share one.
fn pin(core: u32) {
    unsafe extern "C" {
        fn sched_setaffinity(thread: i32, bytes: usize, cores: &u64) -> i32;
    }
    // SAFETY: the set of cores has the size that is given.
    assert_eq!(unsafe { sched_setaffinity(0, size_of::<u64>(), &(1 << core)) }, 0);
}

fn mean(count: u32, work: impl FnOnce()) -> u128 {
    let started = Instant::now();
    work();
    (started.elapsed() / count).as_nanos()
}

/// Two threads take turns to change one line of the cache.
fn line_transfer() -> u128 {
    const TURNS: u32 = 1_000_000;
    let turn = AtomicU32::new(0);
    let play = |first| {
        pin(first);
        for own in (first..TURNS).step_by(2) {
            while turn.compare_exchange(own, own + 1, SeqCst, SeqCst).is_err() {}
        }
    };
    mean(TURNS, || on_two_threads(play))
}

/// Two threads take turns to make an offer, and to take and read the other's. It has strands, which have goals.
fn steal() -> u128 {
    const TURNS: u32 = 100_000;
    let (turn, offer) = (AtomicU32::new(0), Mutex::new(Vec::<Vec<Box<[u32; 16]>>>::new()));
    let play = |first| {
        pin(first);
        for own in (first..TURNS).step_by(2) {
            while turn.load(SeqCst) != own {}
            let made = vec![vec![Box::new([own; 16]); 4]];
            let taken = std::mem::replace(&mut *offer.lock().unwrap(), made);
            assert!(taken.into_iter().flatten().all(|goal| *goal == [own - 1; 16]));
            turn.store(own + 1, SeqCst);
        }
    };
    mean(TURNS, || on_two_threads(play))
}

fn on_two_threads(play: impl Fn(u32) + Sync + Send + Copy) {
    thread::scope(|scope| (0..2).for_each(|first| _ = scope.spawn(move || play(first))));
}

/// What an idle worker does between two looks for work.
fn round() -> u128 {
    const ROUNDS: u32 = 100_000;
    mean(ROUNDS, || {
        for _ in 0..ROUNDS {
            (0..16).for_each(|_| std::hint::spin_loop());
            thread::yield_now();
        }
    })
}

/// The medians of how long it takes to notify a sleeper, and of how much later that runs.
fn waking() -> (u128, u128) {
    const TIMES: usize = 500;
    let (called, alarm) = (Mutex::new(None), Condvar::new());
    let median = |mut times: Vec<Duration>| times.select_nth_unstable(TIMES / 2).1.as_nanos();
    thread::scope(|scope| {
        let sleep = || alarm.wait_while(called.lock().unwrap(), |it| it.is_none()).unwrap().take().unwrap();
        let sleeper = scope.spawn(move || {
            pin(1);
            Vec::from_iter((0..TIMES).map(|_| Instant::elapsed(&sleep())))
        });
        pin(0);
        let call = |_| {
            // The caller stays busy, as a worker does.
            let began = Instant::now();
            while began.elapsed() < Duration::from_micros(500) || called.lock().unwrap().is_some() {}
            let now = *called.lock().unwrap().insert(Instant::now());
            alarm.notify_one();
            now.elapsed()
        };
        let signal = median((0..TIMES).map(call).collect());
        (signal, median(sleeper.join().unwrap()).saturating_sub(signal))
    })
}

//! Simulated time.

/// A time in nanoseconds. It is wide enough for any cost times any count.
pub type Time = u128;
pub const SECOND: Time = 1_000_000_000;

/// A rate of transfer, in bytes a second.
#[derive(Clone, Copy)]
pub struct Rate(pub u64);

impl Rate {
    pub fn time_for(self, bytes: usize) -> Time {
        (bytes as Time * SECOND).div_ceil(self.0.into())
    }
}

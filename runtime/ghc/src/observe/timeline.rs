//! Values over time, in a space that does not grow with the length of a run.

use std::time::Duration;

const MOST_STEPS: usize = 256;

/// What two neighbouring steps become when they are joined.
pub trait Join: Copy + Default {
    fn join(self, other: Self) -> Self;
}

/// Steps of equal length, which doubles whenever there would be too many.
#[derive(Clone, Debug, Default)]
pub struct Timeline<T> {
    /// A step is two to this power of nanoseconds.
    scale: u32,
    pub steps: Vec<T>,
}

impl<T: Join> Timeline<T> {
    pub fn step(&self) -> Duration {
        Duration::from_nanos(1 << self.scale)
    }

    /// The index of the last step, once there are steps up to `time`. Timelines that reach equally far have equal steps.
    pub fn reach(&mut self, time: u64) -> usize {
        while time >> self.scale >= MOST_STEPS as u64 {
            self.steps = self.steps.chunks(2).map(|pair| pair.iter().copied().fold(T::default(), T::join)).collect();
            self.scale += 1;
        }
        let index = (time >> self.scale) as usize;
        self.steps.resize(self.steps.len().max(index + 1), T::default());
        index
    }

    /// Gives each step between two times `value` of the nanoseconds that it has of them.
    pub fn add(&mut self, from: u64, to: u64, value: impl Fn(u64) -> T) {
        let last = self.reach(to);
        for index in (from >> self.scale) as usize..=last {
            let (start, end) = ((index as u64) << self.scale, (index as u64 + 1) << self.scale);
            self.steps[index] = self.steps[index].join(value(to.min(end) - from.max(start)));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::{Join, MOST_STEPS, Timeline};

    impl Join for u64 {
        fn join(self, other: u64) -> u64 {
            self + other
        }
    }

    #[test]
    fn no_time_is_lost_as_steps_are_joined() {
        let (mut dice, mut timeline, mut now, mut total) = (fastrand::Rng::with_seed(1), Timeline::default(), 0, 0);
        for round in 0..4000 {
            let (gap, length) = (dice.u64(..1 << (round / 100)), dice.u64(..1 << (round / 100)));
            timeline.add(now + gap, now + gap + length, |time| time);
            (now, total) = (now + gap + length, total + length);
            assert_eq!(timeline.steps.iter().sum::<u64>(), total);
            assert!(timeline.steps.len() <= MOST_STEPS);
            assert!(timeline.steps.iter().all(|&time| u128::from(time) <= timeline.step().as_nanos()));
        }
    }
}

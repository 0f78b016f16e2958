//! Values over time, in a space that does not grow with the length of a run.

use std::time::{Duration, Instant};

const MOST_STEPS: usize = 256;

/// What two neighbouring steps become when they are joined.
pub trait Join: Copy + Default {
    fn join(self, other: Self) -> Self;
}

/// Steps of equal length, which doubles whenever there would be too many.
#[derive(Clone, Debug, Default)]
pub struct Timeline<T> {
    /// The length of a step, as a power of two of nanoseconds.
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

    /// Adds to each step that overlaps an interval the `value` of that overlap, in nanoseconds.
    pub fn add(&mut self, from: u64, to: u64, value: impl Fn(u64) -> T) {
        let last = self.reach(to);
        for index in (from >> self.scale) as usize..=last {
            let (start, end) = ((index as u64) << self.scale, (index as u64 + 1) << self.scale);
            self.steps[index] = self.steps[index].join(value(to.min(end) - from.max(start)));
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Activity {
    Running,
    Collecting,
    Idle,
}

/// How many nanoseconds a worker spent on each activity.
#[derive(Clone, Copy, Debug, Default)]
pub struct Tally {
    pub running: u64,
    pub collecting: u64,
}

impl Join for Tally {
    fn join(self, other: Tally) -> Tally {
        Tally { running: self.running + other.running, collecting: self.collecting + other.collecting }
    }
}

pub fn nanoseconds(time: Duration) -> u64 {
    time.as_nanos() as u64
}

/// What one worker has done since a run began.
pub struct Timesheet {
    started: Instant,
    activity: Activity,
    since: u64,
    time: Timeline<Tally>,
}

impl Timesheet {
    pub fn new(started: Instant, activity: Activity) -> Timesheet {
        Timesheet { started, activity, since: nanoseconds(started.elapsed()), time: Timeline::default() }
    }

    pub fn now(&self) -> u64 {
        nanoseconds(self.started.elapsed())
    }

    /// Records the time so far, and returns what it was spent on.
    pub fn turn_to(&mut self, activity: Activity) -> Activity {
        let (now, before) = (self.now(), std::mem::replace(&mut self.activity, activity));
        self.time.add(std::mem::replace(&mut self.since, now), now, |time| match before {
            Activity::Running => Tally { running: time, collecting: 0 },
            Activity::Collecting => Tally { running: 0, collecting: time },
            Activity::Idle => Tally::default(),
        });
        before
    }

    /// Ends the timeline of a run that has taken this long.
    pub fn close(mut self, duration: Duration) -> Timeline<Tally> {
        self.time.reach(nanoseconds(duration));
        self.time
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

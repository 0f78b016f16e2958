//! The latest factorisations of a run, for the branches whose equations differ only in their constants.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use daigo_host::threads::lock;

use super::Matrix;
use super::block::{Block, Factorisation};
use super::matrix::Fingerprint;
use crate::{Limits, Solved};

/// A branch may solve a few different systems before the next comes to the first.
const MOST_KEPT: usize = 8;

/// It is locked while its factors are made, so a branch that wants the same ones waits for them.
type Slot = Arc<Mutex<Option<Arc<Factorisation>>>>;

#[derive(Default)]
pub struct Factorisations {
    /// The last to be used comes first.
    slots: Mutex<VecDeque<(Fingerprint, Slot)>>,
    made: AtomicU64,
}

impl Factorisations {
    pub fn made(&self) -> u64 {
        self.made.load(Relaxed)
    }

    /// Factors that were kept must pass the same test as new ones, so nothing rests on the fingerprint.
    pub(super) fn block<'m>(
        &self,
        matrix: &'m Matrix<'m>,
        limits: Limits<'_>,
        factorise: impl FnOnce() -> Solved<Option<Block<'m>>>,
    ) -> Solved<Option<Block<'m>>> {
        let slot = self.slot(matrix.fingerprint());
        let mut kept = lock(&slot);
        if let Some(factorisation) = kept.clone() {
            drop(kept);
            let block = Block::new(matrix, factorisation);
            return if block.probe().is_regular { Ok(Some(block)) } else { factorise() };
        }
        let block = factorise()?;
        self.made.fetch_add(block.is_some().into(), Relaxed);
        *kept = block.as_ref().map(|it| it.factorisation.clone());
        drop(kept);
        self.trim(limits.bytes);
        Ok(block)
    }

    fn slot(&self, fingerprint: Fingerprint) -> Slot {
        let mut slots = lock(&self.slots);
        let known = slots.iter().position(|(it, _)| *it == fingerprint).and_then(|index| slots.remove(index));
        let slot = known.map(|(_, slot)| slot).unwrap_or_default();
        slots.push_front((fingerprint, slot.clone()));
        slots.truncate(MOST_KEPT);
        slot
    }

    /// Keeps the latest of those that fit in so many bytes, and those that are being made.
    pub(crate) fn trim(&self, mut bytes: usize) {
        lock(&self.slots).retain(|(_, slot)| {
            let size = slot.try_lock().ok().and_then(|it| Some(it.as_ref()?.factors.bytes())).unwrap_or(0);
            bytes.checked_sub(size).map(|rest| bytes = rest).is_some()
        });
    }
}

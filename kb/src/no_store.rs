//! What stands in for the store in a build without it. No value of these types can exist.

use std::path::Path;

use daigo_lang::Diagnostic;

use crate::relation::{Run, Segment};
use crate::term::{Heap, View};
use crate::{Fallible, Knowledge};

pub fn read(_: &Path) -> Fallible<Knowledge> {
    Err(Diagnostic::missing_feature("store", "store").into())
}

pub fn advice(_: &Path) -> Option<Diagnostic> {
    None
}

#[derive(Clone)]
pub enum Receipt {}

pub enum Stored {}

#[rustfmt::skip]
impl Stored {
    pub(crate) fn len(&self) -> usize { match *self {} }
    pub(crate) fn span(&self) -> usize { match *self {} }
    pub(crate) fn cached(&self) -> Fallible<Option<&Segment>> { match *self {} }
    pub(crate) fn rules(&self) -> Fallible<&Vec<u32>> { match *self {} }
    pub(crate) fn cutting(&self) -> Fallible<&Vec<u32>> { match *self {} }
    pub(crate) fn clause(&self, _: u32) -> Fallible<Option<Vec<u64>>> { match *self {} }
    pub(crate) fn verify(&self) -> Fallible<()> { match *self {} }
    pub(crate) fn select<'s, H: Heap>(&'s self, _: View<'_, H>, _: &mut impl FnMut(Run<'s>)) -> Fallible<()> { match *self {} }
}

//! A machine that has stopped, as a parcel. All that points into its heap or its stacks is an offset, and stays as it is.

use daigo_term::word::{WORD, Word};

use super::frames::{BASE, choice, environment};
use super::{Bags, Blame, Machine, Packer, Polled, Shallow, Thrown, Unpacker};
use crate::code::{Instr, Ptr};
use crate::database::Cursor;
use crate::fault::Done;
use crate::heap::Bits;

impl Machine {
    /// Not while it is going through clauses of the database.
    pub fn can_be_packed(&self) -> bool {
        self.live_cursors().all(|(_, cursor)| cursor.numbers().is_some())
    }

    /// That of a choice point which has just been tried is among them.
    fn live_cursors(&self) -> impl Iterator<Item = &(usize, Cursor)> {
        let end = self.b + usize::from(matches!(*self.p, Instr::NextClause));
        self.cursors.iter().take_while(move |&&(start, _)| start < end)
    }

    /// The environments that it may still go back to.
    fn environments(&self) -> Bits {
        let mut found = Bits::new(self.stack_top() + WORD);
        for mut e in self.choices_down(self.b, BASE).map(|b| self.field(b, choice::ENVIRONMENT)).chain([self.e]) {
            while e > 0 && found.insert(e) {
                e = self.stack.raw(e - environment::PREVIOUS);
            }
        }
        found
    }

    pub fn pack(&mut self, packer: &mut Packer<'_>) {
        let used = self.registers.iter().rposition(|&word| word != Word::ZERO).map_or(0, |last| last + 1);
        let ([cells, trail], stack) = (self.heap.contents(), self.stack.words(0..self.stack_top()));
        packer.words(cells.iter().copied().map(Word), true);
        packer.words(self.registers[..used].iter().copied(), false);
        for words in [trail, stack, self.choices.words(0..self.b)] {
            packer.words(words.iter().copied().map(Word), false);
        }
        let Shallow { next, arity, top, trail_top } = self.shallow;
        packer.body.numbers([self.e, self.b, self.b0, self.floor, self.heap.boundary, self.polled.arity]);
        packer.body.numbers([next.is_some().into(), arity, top, trail_top]);
        [self.p, self.cp].into_iter().for_each(|code| packer.code(code));
        [self.call_site, self.polled.address]
            .into_iter()
            .chain(next.map(Ptr::address))
            .for_each(|it| packer.address(it));
        for b in self.choices_down(self.b, BASE) {
            packer.address(self.field(b, choice::NEXT));
            // SAFETY: `choices_down` gives only the ends of choice points, here those above the base.
            packer.code(unsafe { self.saved_by(b) }.0);
        }
        // SAFETY: these are the environments that the current one and the choice points lead to.
        self.environments().iter().for_each(|e| packer.code(unsafe { self.caller_of(e) }.0));
        packer.body.numbers([self.live_cursors().count()]);
        for (start, cursor) in self.live_cursors() {
            let numbers = cursor.numbers().expect("it can be packed");
            packer.body.numbers([*start, numbers.start, numbers.end]);
        }
        self.bags.pack(packer);
        self.pack_thrown(packer);
    }

    /// Becomes the machine that was packed, but for its counts.
    pub fn unpack(&mut self, unpacker: &mut Unpacker<'_>) -> Done<()> {
        let (cells, registers) = (unpacker.words(true), unpacker.words(false));
        self.heap.restore(&cells, &unpacker.words(false));
        self.registers.iter_mut().filter(|it| **it != Word::ZERO).for_each(|it| *it = Word::ZERO);
        self.registers[..registers.len()].copy_from_slice(&registers);
        [&mut self.stack, &mut self.choices].into_iter().for_each(|region| region.fill(&unpacker.words(false)));
        let polled_arity;
        [self.e, self.b, self.b0, self.floor, self.heap.boundary, polled_arity] = unpacker.body.numbers();
        let [has_next, arity, top, trail_top] = unpacker.body.numbers();
        (self.p, self.cp, self.call_site) = (unpacker.code()?, unpacker.code()?, unpacker.address()?);
        self.polled = Polled { address: unpacker.address()?, arity: polled_arity };
        self.shallow =
            Shallow { next: (has_next != 0).then(|| unpacker.alternative()).transpose()?, arity, top, trail_top };
        for b in Vec::from_iter(self.choices_down(self.b, BASE)) {
            self.choices.set_raw(b - choice::NEXT, unpacker.alternative()?.address());
            self.choices.set_raw(b - choice::CONTINUATION, unpacker.code()?.address());
        }
        for e in self.environments().iter() {
            self.stack.set_raw(e - environment::CONTINUATION, unpacker.code()?.address());
        }
        let cursors = (0..unpacker.body.number()).map(|_| unpacker.body.numbers());
        self.cursors = cursors.map(|[start, from, to]| (start, Cursor::Imported(from..to))).collect();
        (self.bags, self.has_turn, self.pins) = (Bags::unpack(unpacker), false, Default::default());
        self.thrown = (unpacker.body.number() != 0).then(|| self.unpack_thrown(unpacker)).transpose()?;
        self.plan_collection();
        Ok(())
    }

    fn pack_thrown(&mut self, packer: &mut Packer<'_>) {
        packer.body.numbers([self.thrown.is_some().into()]);
        let Some(Thrown { ball, blame: Blame { code, goal, is_expression, .. } }) = &self.thrown else { return };
        let goal = goal.as_ref().map(|goal| self.recorder.record_flat(&mut self.heap, goal.root()));
        [ball, &goal].into_iter().for_each(|it| packer.record(it.as_deref().unwrap_or(&[])));
        code.iter().for_each(|&address| packer.address(address));
        packer.body.numbers([(*is_expression).into()]);
    }

    fn unpack_thrown(&mut self, unpacker: &mut Unpacker<'_>) -> Done<Thrown> {
        let [ball, goal] = [(); 2].map(|()| Some(unpacker.record()).filter(|record| !record.is_empty()));
        let goal = goal.map(|record| {
            self.heap.tentatively(|heap| {
                let goal = heap.load(&record);
                heap.flatten(goal)
            })
        });
        let (code, is_expression) = ([unpacker.address()?, unpacker.address()?], unpacker.body.number() != 0);
        Ok(Thrown { ball, blame: Blame { code, source: None, goal, is_expression } })
    }
}

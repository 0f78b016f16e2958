//! `send/3`, inline. Only the exchange of the port's end is left to a service.

use daigo_lang::atom;
use daigo_term::word::{Tag, Word};

use super::state::{Content, Known, Term};
use super::{Label, Translator};
use crate::bytecode::Verdict;
use crate::compile::op::LIST_KEY;
use crate::compile::site::Site;
use crate::native::emit::field;
use crate::native::services;

impl Translator<'_, '_> {
    /// If the program itself has written this send, does its usual case and goes to `done`. Goes on with the others.
    pub(super) fn try_send(&mut self, args: &[Content], done: &mut Label) {
        let [Content::Term(port), Content::Term(message), result, Content::Term(caller), ..] = *args else { return };
        let Some(site) = caller.known.bounds().and_then(|it| it.constant()) else { return };
        let (blame, before, mut general) =
            (self.blame(Site(site as u32), None, None), self.state.clone(), Label::default());
        let port = self.value_of(port, |this, _| general.jump(this.emit, &[]));
        let is_other = self.emit.lacks(port, Tag::Struct);
        self.leave_when(is_other, &mut general);
        let functor = self.emit.cell(port, Tag::Struct, 0);
        let is_port = self.emit.equals(functor, Word::functor(atom::PORT.index(), 1));
        self.leave_unless(is_port, &mut general);

        let unbound = self.emit.word(Word::UNBOUND);
        let address = self.emit.free_address();
        let rest = self.emit.pointer(Tag::Ref, address, 1);
        let cell = self.emit.object(Tag::List, &[message.value, unbound]);
        self.call_out(services::extend_port, 0, &[port, rest]);
        let (is_open, end) = (self.emit.verdict_is(Verdict::Yes), self.emit.get(field!(args)));
        self.leave_unless(is_open, &mut general);

        let [cell, port] =
            [(cell, Known::Functor(LIST_KEY)), (port, Known::Bound)].map(|(value, known)| Term { value, known });
        self.unify(Content::Term(Term::unknown(end)), Content::Term(cell), blame);
        self.unify(result, Content::Term(port), blame);
        self.count_reduction(0);
        done.jump(self.emit, &[]);
        general.enter(self.emit, true);
        self.state = before;
    }
}

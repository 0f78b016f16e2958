//! Gives predicates and questions their code, and enters that in the program's code map.

use daigo_host::threads::lock;
use daigo_kb::clause::Place;
use daigo_lang::Term;

use super::Compiler;
use crate::code::{Instr, Predicate, Ptr};
use crate::code_map::Unit;
use crate::fault::Done;
use crate::program::{Definition, Program};

impl Program {
    /// Gives a predicate its code, and returns its entry.
    pub(crate) fn compile(&self, predicate: Ptr<Predicate>) -> Done<Ptr<Instr>> {
        let _alone = lock(&self.compiling);
        self.link(predicate)
    }

    fn link(&self, predicate: Ptr<Predicate>) -> Done<Ptr<Instr>> {
        let Instr::Compile(_) = *predicate.entry() else { return Ok(predicate.entry()) };
        let Predicate { functor, in_library, .. } = *predicate;
        let unit = Unit { functor, in_library };
        let compiler = Compiler::new(self, in_library, Some(unit));
        let entry = match self.definition(functor, in_library)? {
            _ if in_library && functor == crate::heap::functor("$clause", 3) => Ptr::fixed(&Instr::FirstClause),
            Definition::Clauses(clauses) => compiler.predicate(clauses)?,
            Definition::Builtin => compiler.wrapper(functor)?,
            Definition::Call(extra) => compiler.arena.keep(Instr::CallClosure(extra)),
            Definition::Data(_) => self.arena.keep(Instr::Dynamic(functor)),
            Definition::Library => self.link(self.predicate(functor, true))?,
        };
        lock(&self.code_map).add(unit, compiler.arena.rows.take());
        predicate.set_entry(entry);
        Ok(entry)
    }

    /// Returns its entry. If it `is_shared` with other processes, it must be the only such.
    pub(crate) fn compile_question(&self, question: Term, place: Place, is_shared: bool) -> Done<Ptr<Instr>> {
        let compiler = Compiler::new(self, false, is_shared.then(Unit::question));
        let entry = compiler.predicate(vec![(question, place)])?;
        if is_shared {
            lock(&self.code_map).add(Unit::question(), compiler.arena.rows.take());
        }
        Ok(entry)
    }

    /// Makes sure that a unit is in the code map.
    pub(crate) fn provide(&self, unit: Unit) -> Done<()> {
        if unit != Unit::question() {
            self.compile(self.predicate(unit.functor, unit.in_library))?;
        }
        Ok(())
    }
}

//! A store among the files. Its relations stay where they are, and its declarations hold as a file's would.

use std::path::Path;

use daigo_lang::program::Indicator;
use daigo_lang::source::{cannot_load, describe};

use super::{Loader, Script, seal};
use crate::Fallible;
use crate::clause::Clause;
use crate::relation::Relation;
use crate::term::Symbol;

impl Loader<'_> {
    pub(super) fn store(&mut self, path: &Path) -> Fallible<()> {
        let mut read = None;
        let lent = self.sources.files().with_real_file(path, &mut |real| read = Some(crate::store::read(real)));
        lent.map_err(|cause| cannot_load(path, &describe(&cause)))?;
        let knowledge = read.expect("the file has been lent")?;
        self.diagnostics.extend(crate::store::advice(path));
        let script = &knowledge.script;
        script.mode.into_iter().try_for_each(|mode| self.script.name_mode(mode))?;
        self.script.dynamic.extend(&script.dynamic);
        self.script.tabled.extend(&script.tabled);
        if script.has_datalog {
            self.allow_production_rules();
        }
        knowledge.relations().try_for_each(|(indicator, stored)| self.stored_relation(indicator, stored, script))
    }

    fn stored_relation(&mut self, indicator: Indicator, stored: &Relation, script: &Script) -> Fallible<()> {
        let (functor, name, mut fitting) = (Symbol::from(indicator), indicator.to_string(), None);
        let heading = script.headings.get(&functor);
        // The first table of a name gives the columns their order, in every mode.
        if let Some(mut table) = self.packed.tables.shift_remove(&functor) {
            if let Some(heading) = heading {
                table.known = table.heading().join(&heading.settled(), &name)?;
            }
            self.unpack(functor, &table)?;
        }
        if let Some(heading) = heading {
            self.check_namesakes(functor, &heading.names, &name)?;
            let own = self.script.headings.entry(functor).or_insert_with(|| heading.clone());
            let joined = own.join(heading, &name)?;
            own.check_unchanged(&joined, &name)?;
            (fitting, *own) = (joined.fitting(heading, &name)?, joined);
        }
        let (relation, segment) = self.relations.entry(functor).or_default();
        seal(relation, segment);
        let first = relation.numbers().end;
        match fitting {
            None => relation.extend(stored),
            Some(fitting) => stored.for_each(|_, row| fitting.apply(row).map(|code| segment.push(Clause(&code))))?,
        }
        for rows in script.rows.get(&functor).into_iter().flatten() {
            self.note_rows(functor, first..self.end_of(functor), rows.origin.clone());
        }
        self.rehearsal.imported.insert(functor);
        Ok(())
    }
}

//! Lets the sink copy the first inputs as far as it can, where a table repeats and changes no value.

use std::borrow::Cow;

use flatrow::Plan;
use flatrow::internal::{columns_of, layout_of};

use super::conversion::{Conversion, LEAST_GROUP, moves_no_value};
use super::delivery::Delivery;
use crate::base::error::{Cause, Result};
use crate::base::parallel::{Outbox, lock, ordered};
use crate::base::report::Tally;
use crate::format::sink::{CopiedGroup, CopyTask, Part};
use crate::scan::read::Scan;
use crate::storage::input::Input;
use crate::storage::unpacked::Unpacked;

enum Product {
    Part(Part),
    /// A group of the input at this position is whole.
    Group(usize, CopiedGroup),
}

impl Conversion<'_> {
    /// Gives what was copied, and the inputs that are left, of which the first may be cut short.
    pub(super) fn copy<'i>(
        &self,
        plan: &Plan,
        inputs: &'i [Input],
        threads: usize,
        delivery: &mut Delivery<'_>,
    ) -> Result<(Tally, Cow<'i, [Input]>)> {
        let (context, layout, mut tally) = (self.context, layout_of(plan), Tally::default());
        if !(moves_no_value(layout)
            && self.source.is_as_declared()
            && self.sinks[0].hints().has_row_groups)
        {
            return Ok((tally, inputs.into()));
        }
        let paths: Vec<_> = columns_of(plan).map(|column| &column.path).collect();
        let mut scan = Scan::new(context, self.source, inputs, layout.selected.fields(), 0);
        scan.writes_metadata = true;
        let copyable = |input: &Input| {
            input.entry.iter().all(|entry| entry.is_plain()).then_some(())?;
            let unpacked =
                input.location.path().and_then(|_| Unpacked::open(context, input).ok())?;
            let least = context.chunk_bytes.map_or(LEAST_GROUP, |bytes| bytes as u64);
            let mut copyable = self.sinks[0].copyable(&unpacked, &paths)?;
            if let Some(entry) = &input.entry {
                copyable.declared.fields = entry.table().fields();
            }
            // Light groups are better joined, if there are several.
            let is_single = inputs.len() == 1 && copyable.declared.group_bytes.len() == 1;
            (is_single || copyable.group_weight >= least).then_some(())?;
            scan.check(input, &copyable.declared).ok().map(|()| copyable)
        };

        // That the inputs can be copied is a guess. Where it proves wrong, what came before stands.
        let (mut opened, mut tasks) = (0, Vec::new().into_iter());
        let next = || {
            loop {
                if let Some(task) = tasks.next() {
                    return Ok(Some((opened - 1, task)));
                }
                let Some(input) = inputs.get(opened) else { return Ok(None) };
                (opened, tasks) =
                    (opened + 1, copyable(input).ok_or(Cause::WrongGuess)?.tasks.into_iter());
            }
        };
        let work = |(position, task): (usize, CopyTask), outbox: &Outbox<'_, '_, Product>| {
            let copied =
                (task.run)(&mut |part, bytes| outbox.send(Product::Part(part), bytes).ok());
            outbox.check()?;
            copied.ok_or(Cause::WrongGuess)?;
            task.ends.map_or(Ok(()), |group| outbox.send(Product::Group(position, group), 0))
        };
        // The first input that is not all copied, and the groups that it has left if it was begun.
        let (mut position, mut left) = (0, None);
        let commit = |product| match product {
            Product::Part(part) => delivery.write(0, part),
            Product::Group(input, group) => {
                context.monitor.advance(group.stored_bytes);
                tally.records += group.records;
                left = Some(group.later).filter(|later| !later.is_empty());
                position = input + usize::from(left.is_none());
                Ok(())
            }
        };
        let result = ordered(threads, &context.monitor, next, work, commit);
        inputs.iter().take(opened).try_for_each(|input| input.location.verify(input))?;
        result.or_else(|error| {
            if matches!(error.cause(), Cause::WrongGuess) { Ok(()) } else { Err(error) }
        })?;

        tally.rows = tally.records;
        tally.caveats.add(&lock(&scan.caveats));
        let mut rest = Cow::from(&inputs[position..]);
        if left.is_some() {
            rest.to_mut()[0].groups = left;
        }
        Ok((tally, rest))
    }
}

//! Inputs whose types are settled from every record.

use crate::auto::choices::Goal;
use crate::base::context::Context;
use crate::base::error::Result;
use crate::pipeline::inputs::Inputs;
use crate::scan::path_columns::Folders;
use crate::scan::source::Source;
use crate::storage::input::Input;

#[derive(Debug)]
pub(super) struct Typed {
    /// The context, with the flags that `auto` chose.
    pub context: Context,
    pub inputs: Vec<Input>,
    pub source: Source,
}

impl Typed {
    /// `goal` is what `auto` chooses for.
    pub(super) fn new(context: &Context, inputs: Inputs, goal: Goal) -> Result<Self> {
        let inputs = inputs.find(context)?;
        let context = context.settled(&inputs, goal)?.into_owned();
        let infer = || Source::infer(&context, &inputs, Folders::AsColumns);
        let source = Source::stated(&context, &inputs)?.map_or_else(infer, Ok)?;
        Ok(Self { context, inputs, source })
    }
}

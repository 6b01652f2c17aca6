//! Paths and cast types: whatever parses prints as something that parses to the same, and any
//! text can be cast to it.
#![no_main]

use std::sync::Arc;

use arrow_array::{ArrayRef, RecordBatch, StringArray};
use flatrow::{CastType, Options, Path, Plan};

libfuzzer_sys::fuzz_target!(|text: &str| {
    let (rule, value) = text.split_once('\n').unwrap_or((text, ""));
    let any = Path::new(text.split('\n'));
    assert_eq!(any.to_string().parse::<Path>().unwrap(), any);
    if let Ok(path) = rule.parse::<Path>() {
        assert_eq!(path.to_string().parse::<Path>().unwrap(), path);
    }
    let Ok((path, to)) = flatrow::internal::assignment(rule) else { return };
    let Ok(to) = to.parse::<CastType>() else { return };
    assert_eq!(to.to_string().parse::<CastType>().unwrap(), to);

    let batch =
        RecordBatch::try_from_iter([("v", Arc::new(StringArray::from(vec![value])) as ArrayRef)])
            .unwrap();
    let mut options = Options::default();
    options.try_cast = vec![(path, to)];
    if let Ok(plan) = Plan::new(&batch.schema(), &options) {
        plan.flatten(&batch)
            .for_each(|flat| flat.unwrap().column(0).to_data().validate_full().unwrap());
    }
});

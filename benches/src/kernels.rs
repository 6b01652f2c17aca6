//! Times the engine alone, on one thread: `cargo bench -p flatrow-benches`.

use std::sync::Arc;

use arrow_array::{ArrayRef, Int64Array, ListArray, RecordBatch, StringArray};
use arrow_buffer::OffsetBuffer;
use arrow_schema::Field;
use divan::{Bencher, counter::ItemsCount};
use flatrow::{Options, Plan, Repeats, Siblings};
use rand::{RngExt, SeedableRng, rngs::Xoshiro256PlusPlus};

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const RECORDS: usize = 8192;

fn main() {
    divan::main();
}

fn integers(count: usize) -> ArrayRef {
    Arc::new((0..).take(count).collect::<Int64Array>())
}

fn texts(count: usize) -> ArrayRef {
    Arc::new(StringArray::from_iter_values((0..count).map(|row| format!("value-{row:016}"))))
}

/// Lists of 0 to twice the `mean` length.
fn lists(count: usize, mean: usize, items: impl FnOnce(usize) -> ArrayRef) -> ArrayRef {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(count as u64);
    let lengths: Vec<usize> = (0..count).map(|_| random.random_range(0..=2 * mean)).collect();
    let items = items(lengths.iter().sum());
    let field = Arc::new(Field::new_list_field(items.data_type().clone(), true));
    Arc::new(ListArray::new(field, OffsetBuffer::from_lengths(lengths), items, None))
}

#[expect(clippy::expect_used, reason = "a benchmark that cannot run should stop")]
fn time(bencher: Bencher<'_, '_>, columns: [ArrayRef; 2], choose: impl FnOnce(&mut Options)) {
    let batch = RecordBatch::try_from_iter(["a", "b"].into_iter().zip(columns)).expect("a batch");
    let mut options = Options::default();
    choose(&mut options);
    let plan = Plan::new(&batch.schema(), &options).expect("a plan");
    let rows = || plan.flatten(&batch).map(|flat| flat.expect("rows").num_rows()).sum::<usize>();
    bencher.counter(ItemsCount::new(rows())).bench_local(rows);
}

#[divan::bench(args = [1, 4, 200])]
fn repeat_integers(bencher: Bencher<'_, '_>, mean: usize) {
    time(bencher, [integers(RECORDS), lists(RECORDS, mean, integers)], |_| {});
}

#[divan::bench(args = [1, 4, 200])]
fn repeat_text(bencher: Bencher<'_, '_>, mean: usize) {
    time(bencher, [texts(RECORDS), lists(RECORDS, mean, integers)], |_| {});
}

#[divan::bench(args = [1, 4, 200])]
fn repeat_text_as_dictionary(bencher: Bencher<'_, '_>, mean: usize) {
    let columns = [texts(RECORDS), lists(RECORDS, mean, integers)];
    time(bencher, columns, |options| options.repeats = Repeats::Dictionary);
}

#[divan::bench]
fn lists_in_lists(bencher: Bencher<'_, '_>) {
    time(bencher, [integers(RECORDS), lists(RECORDS, 4, |count| lists(count, 4, texts))], |_| {});
}

#[divan::bench(args = [Siblings::Stack, Siblings::Zip, Siblings::Cross])]
fn siblings(bencher: Bencher<'_, '_>, mode: Siblings) {
    let columns = [lists(RECORDS, 3, texts), lists(RECORDS, 5, integers)];
    time(bencher, columns, |options| options.siblings = mode);
}

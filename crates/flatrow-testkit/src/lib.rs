//! What the crates' tests share: seeded random data, and a plain model to compare results in.
#![expect(
    clippy::unwrap_used,
    clippy::missing_panics_doc,
    reason = "test support: a panic is a failed test"
)]

pub mod arrays;
pub mod json;
pub mod shapes;
pub mod value;

pub use rand::RngExt;
use rand::SeedableRng;

/// A generator whose output is the same on every platform.
pub type Random = rand::rngs::Xoshiro256PlusPlus;

/// Runs a property for seeds `0..cases`, and names the seed that fails. `FLATROW_CASES` multiplies
/// the number, for a longer search.
pub fn for_seeds(cases: u64, property: impl Fn(&mut Random)) {
    struct Seed(u64);
    impl Drop for Seed {
        fn drop(&mut self) {
            if std::thread::panicking() {
                eprintln!("failed at seed {}", self.0);
            }
        }
    }
    let factor = std::env::var("FLATROW_CASES").map_or(1, |factor| factor.parse().unwrap());
    for seed in (0..cases * factor).map(Seed) {
        property(&mut Random::seed_from_u64(seed.0));
    }
}

/// One of the choices.
pub fn pick<T: Clone>(random: &mut Random, choices: &[T]) -> T {
    choices[random.random_range(0..choices.len())].clone()
}

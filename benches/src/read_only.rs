//! Decodes a file and does nothing else: `read-only FILE THREADS`.

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [file, threads] = &arguments[..] else {
        return Err("usage: read-only FILE THREADS".into());
    };
    let mut job = flatrow_io::Job::default();
    job.threads = Some(threads.parse()?);
    println!("{} records", flatrow_io::internal::read_only(&job, &[file.into()])?);
    Ok(())
}

//! Writes an object: in one request if it is small, else in parts that are aborted on failure.

use std::collections::VecDeque;
use std::io;

use object_store::path::Path as Key;
use object_store::{MultipartUpload, ObjectStoreExt};

use super::{Pending, Store, failure, start, wait};
use crate::base::monitor::Monitor;
use crate::storage::output::Medium;

/// Parts have one size for as long as they can, as R2 takes no others and memory follows it. But S3
/// takes at most 10,000, so the last ones double in size every so many.
const PART: usize = 8 << 20;
const EQUAL_PARTS: usize = 8000;
const PARTS_OF_A_LARGER_SIZE: usize = 250;
const IN_FLIGHT: usize = 3;

pub(super) struct Upload {
    store: Store,
    key: Key,
    buffer: Vec<u8>,
    parts: usize,
    multipart: Option<Box<dyn MultipartUpload>>,
    sending: VecDeque<Pending<object_store::Result<()>>>,
}

fn part_size(number: usize) -> usize {
    let doublings =
        number.checked_sub(EQUAL_PARTS).map_or(0, |later| 1 + later / PARTS_OF_A_LARGER_SIZE);
    PART << doublings.min(8)
}

fn answered<T>(answer: object_store::Result<T>) -> io::Result<T> {
    answer.map_err(|error| failure(&error))
}

impl Upload {
    pub(super) fn new(store: Store, key: Key) -> Self {
        Self { store, key, buffer: Vec::new(), parts: 0, multipart: None, sending: VecDeque::new() }
    }

    fn send_part(&mut self) -> io::Result<()> {
        let multipart = match &mut self.multipart {
            Some(multipart) => multipart,
            none => {
                let (client, key) = (self.store.client.clone(), self.key.clone());
                // Not given up on cancellation: its answer is needed to abort it.
                none.insert(answered(wait(&Monitor::default(), async move {
                    client.put_multipart(&key).await
                })?)?)
            }
        };
        self.sending.push_back(start(multipart.put_part(std::mem::take(&mut self.buffer).into()))?);
        self.parts += 1;
        self.settle(IN_FLIGHT - 1)
    }

    /// Waits until at most this many parts are on their way.
    fn settle(&mut self, most: usize) -> io::Result<()> {
        while self.sending.len() > most
            && let Some(part) = self.sending.pop_front()
        {
            answered(part.wait(&self.store.monitor)?)?;
        }
        Ok(())
    }
}

impl Medium for Upload {
    fn write(&mut self, mut bytes: &[u8]) -> io::Result<()> {
        while !bytes.is_empty() {
            let size = part_size(self.parts);
            let (now, later) = bytes.split_at(bytes.len().min(size - self.buffer.len()));
            self.buffer.extend_from_slice(now);
            bytes = later;
            if self.buffer.len() == size {
                self.send_part()?;
            }
        }
        Ok(())
    }

    fn sync(&mut self) -> io::Result<()> {
        if self.multipart.is_some() && !self.buffer.is_empty() {
            self.send_part()?;
        }
        self.settle(0)
    }

    fn commit(&mut self) -> io::Result<String> {
        let (client, key) = (self.store.client.clone(), self.key.clone());
        let (multipart, whole) = (self.multipart.take(), std::mem::take(&mut self.buffer));
        let request = async move {
            let Some(mut multipart) = multipart else {
                return client.put(&key, whole.into()).await;
            };
            let completed = multipart.complete().await;
            if completed.is_err() {
                drop(multipart.abort().await);
            }
            completed
        };
        let put = answered(wait(&Monitor::default(), request)?)?;
        Ok(put.e_tag.unwrap_or_default().trim_matches('"').to_owned())
    }
}

impl Drop for Upload {
    fn drop(&mut self) {
        self.sending.clear();
        if let Some(mut multipart) = self.multipart.take() {
            let abort = async move {
                tokio::time::timeout(std::time::Duration::from_secs(5), multipart.abort()).await
            };
            drop(wait(&Monitor::default(), abort));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::part_size;

    #[test]
    fn parts_are_equal_up_to_62_gib_and_reach_a_terabyte() {
        let equal: usize =
            (0..10_000).map(part_size).take_while(|size| *size == part_size(0)).sum();
        assert_eq!(equal >> 30, 62);
        assert!((0..10_000).map(part_size).sum::<usize>() > 1 << 40);
    }
}

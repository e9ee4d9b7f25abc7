//! A counting sort: groups items by a small integer key in linear time.

/// Items in the order of their keys and, within a key, in the order given.
pub struct Buckets<T> {
    starts: Vec<u32>,
    items: Vec<T>,
}

impl<T: Copy + Default> Buckets<T> {
    /// Sorts pairs of a key below `keys` and an item, by counting.
    pub fn new(keys: usize, pairs: impl Iterator<Item = (u32, T)> + Clone) -> Buckets<T> {
        let mut starts = vec![0u32; keys + 2];
        pairs.clone().for_each(|(key, _)| starts[key as usize + 2] += 1);
        (2..starts.len()).for_each(|key| starts[key] += starts[key - 1]);
        let mut items = vec![T::default(); starts[keys + 1] as usize];
        pairs.for_each(|(key, item)| {
            let next = &mut starts[key as usize + 1];
            items[*next as usize] = item;
            *next += 1;
        });
        starts.pop();
        Buckets { starts, items }
    }

    /// The items of one key.
    #[inline]
    pub fn get(&self, key: usize) -> &[T] {
        &self.items[self.starts[key] as usize..self.starts[key + 1] as usize]
    }

    /// Each key with its items.
    pub fn iter(&self) -> impl Iterator<Item = (u32, &[T])> {
        (0..self.starts.len() - 1).map(|key| (key as u32, self.get(key)))
    }

    /// Sorts the items of each key that has more than `few`.
    pub fn sort_longer_than(&mut self, few: u32)
    where
        T: Ord,
    {
        for span in self.starts.windows(2).filter(|span| span[1] - span[0] > few) {
            self.items[span[0] as usize..span[1] as usize].sort_unstable();
        }
    }
}

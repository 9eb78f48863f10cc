//! Batches of configurations, and sets of distinct ones.

use hashbrown::HashTable;

/// A batch of configurations of one space.
///
/// A configuration is a slice of 64-bit words whose meaning only its [`Space`](crate::Space) knows.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Configurations {
    words: usize,
    data: Vec<u64>,
}

impl Configurations {
    /// An empty batch of configurations that have `words` words each. A `words` of 0 is raised to 1.
    pub fn new(words: usize) -> Self {
        Self::zeroed(words, 0)
    }

    /// A batch of `count` configurations whose `words` words are all zero.
    pub fn zeroed(words: usize, count: usize) -> Self {
        let words = words.max(1);
        Self { words, data: vec![0; words * count] }
    }

    /// Copies `configurations`, of `words` words each, into a batch.
    pub fn collect<X: AsRef<[u64]>>(words: usize, configurations: impl IntoIterator<Item = X>) -> Self {
        let mut batch = Self::new(words);
        for x in configurations {
            batch.push(x.as_ref());
        }
        batch
    }

    /// The batch whose configurations of `words` words each follow one another in `data`.
    #[doc(hidden)]
    pub fn from_words(words: usize, data: Vec<u64>) -> Self {
        assert!(words > 0 && data.len().is_multiple_of(words), "the words do not make whole configurations");
        Self { words, data }
    }

    /// The number of words in one configuration.
    #[inline]
    pub fn words(&self) -> usize {
        self.words
    }

    /// The number of configurations.
    #[inline]
    pub fn len(&self) -> usize {
        self.data.len() / self.words
    }

    /// Whether the batch has no configurations.
    pub fn is_empty(&self) -> bool {
        self.data.is_empty()
    }

    /// Appends a copy of `x`, and returns the copy so that it can be changed in place.
    ///
    /// # Panics
    ///
    /// If the length of `x` is not [`words`](Self::words).
    #[inline]
    pub fn push(&mut self, x: &[u64]) -> &mut [u64] {
        assert_eq!(x.len(), self.words, "the configuration has the wrong number of words for this batch");
        let start = self.data.len();
        // A copy of a known length avoids a call to memcpy.
        match x {
            [word] => self.data.push(*word),
            &[first, second] => self.data.extend([first, second]),
            _ => self.data.extend_from_slice(x),
        }
        &mut self.data[start..]
    }

    /// Removes every configuration, and keeps the memory.
    pub fn clear(&mut self) {
        self.data.clear();
    }

    /// The configurations in order.
    #[inline]
    pub fn iter(&self) -> std::slice::ChunksExact<'_, u64> {
        self.data.chunks_exact(self.words)
    }

    /// All words, one configuration after another.
    pub fn as_words(&self) -> &[u64] {
        &self.data
    }

    /// All words, one configuration after another, for changing in place.
    pub fn as_words_mut(&mut self) -> &mut [u64] {
        &mut self.data
    }
}

impl std::ops::Index<usize> for Configurations {
    type Output = [u64];

    #[inline]
    fn index(&self, index: usize) -> &[u64] {
        &self.data[index * self.words..][..self.words]
    }
}

impl std::ops::IndexMut<usize> for Configurations {
    #[inline]
    fn index_mut(&mut self, index: usize) -> &mut [u64] {
        &mut self.data[index * self.words..][..self.words]
    }
}

/// A set of distinct configurations, indexed in the order of their first insertion.
#[derive(Clone, Debug)]
pub struct Distinct {
    configurations: Configurations,
    table: HashTable<usize>,
}

impl Distinct {
    /// An empty set of configurations that take `words` words each.
    pub fn new(words: usize) -> Self {
        Self { configurations: Configurations::new(words), table: HashTable::new() }
    }

    /// Makes room for this many `more` configurations.
    pub fn reserve(&mut self, more: usize) {
        let Self { configurations, table } = self;
        table.reserve(more, |&index| hash(&configurations[index]));
    }

    /// Adds `x` if it is new, and returns its index.
    #[inline]
    pub fn insert(&mut self, x: &[u64]) -> usize {
        let Self { configurations, table } = self;
        let code = hash(x);
        if let Some(&index) = table.find(code, |&index| configurations[index].iter().eq(x)) {
            return index;
        }
        let index = table.len();
        configurations.push(x);
        table.insert_unique(code, index, |&index| hash(&configurations[index]));
        index
    }

    /// The index of `x`, if it is in the set.
    pub fn find(&self, x: &[u64]) -> Option<usize> {
        self.table.find(hash(x), |&index| self.configurations[index].iter().eq(x)).copied()
    }

    /// The configurations, in the order of their indices.
    pub fn configurations(&self) -> &Configurations {
        &self.configurations
    }
}

/// A fast hash. The XOR of both halves of a 128-bit product lets every input bit affect every output bit.
#[inline]
fn hash(x: &[u64]) -> u64 {
    x.iter().fold(0x243f_6a88_85a3_08d3, |state, word| {
        let product = u128::from(state ^ word) * 0x9e37_79b9_7f4a_7c15;
        (product >> 64) as u64 ^ product as u64
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn equal_configurations_share_an_index() {
        let mut set = Distinct::new(2);
        let indices = [[1, 2], [2, 1], [1, 2], [1, 3], [2, 1]].map(|x| set.insert(&x));
        assert_eq!(indices, [0, 1, 0, 2, 1]);
        assert_eq!(set.configurations().as_words(), [1, 2, 2, 1, 1, 3]);
    }
}

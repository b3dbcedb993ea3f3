use serde::Serialize;
use utoipa::ToSchema;
use uuid::Uuid;

/// Asks for up to `limit` rows whose ids follow `after`.
#[derive(Clone, Copy, Debug)]
pub struct PageRequest {
    pub after: Uuid,
    pub limit: u16,
}

impl PageRequest {
    /// One row more than asked for tells whether another page follows.
    pub(crate) fn rows_to_fetch(self) -> i64 {
        i64::from(self.limit) + 1
    }

    /// A page of a list that is held in memory. Its cursors are places in that list.
    pub fn of<T>(self, items: Vec<T>) -> Page<T> {
        let numbered =
            (1..).map(Uuid::from_u128).zip(items).filter(|(place, _)| *place > self.after);
        let Page { items, next } = self.page(numbered.collect(), |(place, _)| *place);
        Page { items: items.into_iter().map(|(_, item)| item).collect(), next }
    }

    pub(crate) fn page<T>(self, mut items: Vec<T>, id: impl Fn(&T) -> Uuid) -> Page<T> {
        let has_more = items.len() > self.limit.into();
        items.truncate(self.limit.into());
        let next = items.last().filter(|_| has_more).map(id);
        Page { items, next }
    }
}

/// Part of a list, oldest first.
#[derive(Debug, Serialize, ToSchema)]
pub struct Page<T> {
    pub items: Vec<T>,
    /// The `cursor` of the next page, or null on the last.
    pub next: Option<Uuid>,
}

impl<T> Page<T> {
    pub fn try_map<U, E>(self, convert: impl FnMut(T) -> Result<U, E>) -> Result<Page<U>, E> {
        let items = self.items.into_iter().map(convert).collect::<Result<_, _>>()?;
        Ok(Page { items, next: self.next })
    }
}

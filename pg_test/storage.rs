// Temporary files and shared memory, without a join on top.

#[pg_test]
fn a_temporary_file_gives_back_what_was_written_anywhere_in_it() {
    use engine::storage::Disk;
    let disk = crate::pg::exec::TempDisk::for_test();
    let file = disk.create(false);
    let long: Vec<u8> = (0..3_000_000u32).map(|at| (at % 251) as u8).collect();
    file.write(1 << 16, &long);
    file.write(0, b"start");
    let (mut start, mut rest) = ([0; 5], vec![0; long.len()]);
    disk.open(file.name()).read(0, &mut start);
    file.read(1 << 16, &mut rest);
    assert_eq!(&start, b"start");
    assert!(rest == long);
}

#[pg_test]
fn a_barrier_opens_for_a_lone_participant_and_knows_the_last_to_leave() {
    // SAFETY: the memory is new, and larger than a barrier.
    let barrier = unsafe {
        let barrier = &*pg_sys::palloc0(128).cast::<crate::pg::Barrier>();
        barrier.init();
        barrier
    };
    barrier.attach();
    barrier.wait();
    barrier.attach();
    assert_eq!((barrier.phase(), barrier.detach(), barrier.detach()), (1, false, true));
}

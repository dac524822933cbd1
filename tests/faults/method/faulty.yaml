_target_: faulty.Faulty
fault: none

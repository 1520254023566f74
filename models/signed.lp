\* Source Pyomo model name=ffdopt *\

min 
objective:
+81.48600000000003 ONE_VAR_CONSTANT
+8.748000000000001 step(0_0_0)
+2.9160000000000004 step(0_0_1)
-2.9160000000000004 step(0_0_2)
-14.580000000000002 step(1_0_0)
-2.9160000000000004 step(1_0_1)
+8.748000000000001 step(1_0_2)
-2.9160000000000004 step(1_1_0)
+8.748000000000001 step(1_1_1)
-2.9160000000000004 step(1_2_0)
-14.580000000000002 step(1_3_0)
-2.9160000000000004 step(1_3_1)
+8.748000000000001 step(1_3_2)
-2.9160000000000004 step(1_4_0)
-14.580000000000002 step(1_5_0)
-2.9160000000000004 step(1_5_1)
-14.580000000000002 step(1_6_0)
-2.9160000000000004 step(1_6_1)
-2.9160000000000004 step(1_7_0)
+8.748000000000001 step(1_7_1)
+20.412000000000003 step(1_7_2)
+32.07600000000001 step(1_7_3)
-0.6479999999999997 step(2_0_0)
+0.6479999999999997 step(2_0_2)
-0.6479999999999997 step(2_1_0)
-0.6479999999999997 step(2_2_0)
-0.6479999999999997 step(2_3_0)
+0.6479999999999997 step(2_3_2)
+1.2959999999999994 step(2_3_3)
-0.6479999999999997 step(3_0_0)
-0.6479999999999997 step(3_1_0)
+0.6479999999999997 step(3_1_2)
-0.6479999999999997 step(3_2_0)
-0.6479999999999997 step(3_3_0)
+0.6479999999999997 step(3_3_2)
+1.2959999999999994 step(3_3_3)
-0.6479999999999997 step(4_0_0)
-0.6479999999999997 step(4_1_0)
-0.6479999999999997 step(4_2_0)
+0.6479999999999997 step(4_3_1)
+1.2959999999999994 step(4_3_2)
+1.943999999999999 step(4_3_3)
-0.05400000000000005 step(5_0_0)
-0.018000000000000016 step(5_0_1)
+0.018000000000000016 step(5_0_2)
+0.05400000000000005 step(5_0_3)
-0.05400000000000005 step(5_1_0)
-0.018000000000000016 step(5_1_1)
+0.018000000000000016 step(5_1_2)
+0.05400000000000005 step(5_1_3)
-0.09000000000000008 step(6_0_0)
-0.05400000000000005 step(6_0_1)
-0.018000000000000016 step(6_0_2)
+0.018000000000000016 step(6_0_3)
-0.018000000000000016 step(6_1_0)
+0.018000000000000016 step(6_1_1)
+0.05400000000000005 step(6_1_2)
+0.09000000000000008 step(6_1_3)
-0.09000000000000008 step(7_0_0)
-0.05400000000000005 step(7_0_1)
-0.018000000000000016 step(7_0_2)
+0.018000000000000016 step(7_1_0)
+0.05400000000000005 step(7_1_1)
+0.09000000000000008 step(7_1_2)

s.t.

c_e_total_:
-1 size
+1 count(0)
+1 count(1)
+1 count(2)
+1 count(3)
+1 count(4)
+1 count(5)
= 0

c_e_entry_sum(0_0)_:
+1 count(0)
+1 count(2)
+1 count(3)
+1 count(4)
-1 entry(0_0)
-4 shift
= 0

c_e_entry_sum(1_0)_:
+1 count(0)
-1 entry(1_0)
-1 shift
= 0

c_e_entry_sum(1_1)_:
+1 count(1)
-1 entry(1_1)
+1 shift
= 0

c_e_entry_sum(1_2)_:
-1 entry(1_2)
+1 shift
= 0

c_e_entry_sum(1_3)_:
+1 count(2)
-1 entry(1_3)
-1 shift
= 0

c_e_entry_sum(1_4)_:
-1 entry(1_4)
+1 shift
= 0

c_e_entry_sum(1_5)_:
+1 count(3)
-1 entry(1_5)
-1 shift
= 0

c_e_entry_sum(1_6)_:
+1 count(4)
-1 entry(1_6)
-1 shift
= 0

c_e_entry_sum(1_7)_:
+1 count(5)
-1 entry(1_7)
+1 shift
= 0

c_e_entry_sum(2_0)_:
+1 count(0)
+1 count(1)
-1 entry(2_0)
= 0

c_e_entry_sum(2_1)_:
+1 count(2)
-1 entry(2_1)
= 0

c_e_entry_sum(2_2)_:
+1 count(3)
-1 entry(2_2)
= 0

c_e_entry_sum(2_3)_:
+1 count(4)
+1 count(5)
-1 entry(2_3)
= 0

c_e_entry_sum(3_0)_:
+1 count(0)
-1 entry(3_0)
= 0

c_e_entry_sum(3_1)_:
+1 count(1)
+1 count(2)
-1 entry(3_1)
= 0

c_e_entry_sum(3_2)_:
+1 count(4)
-1 entry(3_2)
= 0

c_e_entry_sum(3_3)_:
+1 count(3)
+1 count(5)
-1 entry(3_3)
= 0

c_e_entry_sum(4_0)_:
+1 count(0)
-1 entry(4_0)
= 0

c_e_entry_sum(4_1)_:
+1 count(1)
+1 count(3)
-1 entry(4_1)
= 0

c_e_entry_sum(4_2)_:
+1 count(4)
-1 entry(4_2)
= 0

c_e_entry_sum(4_3)_:
+1 count(2)
+1 count(5)
-1 entry(4_3)
= 0

c_e_entry_sum(5_0)_:
+1 count(0)
+1 count(1)
+1 count(2)
-1 entry(5_0)
= 0

c_e_entry_sum(5_1)_:
+1 count(3)
+1 count(4)
+1 count(5)
-1 entry(5_1)
= 0

c_e_entry_sum(6_0)_:
+1 count(0)
+1 count(1)
+1 count(3)
-1 entry(6_0)
= 0

c_e_entry_sum(6_1)_:
+1 count(2)
+1 count(4)
+1 count(5)
-1 entry(6_1)
= 0

c_e_entry_sum(7_0)_:
+1 count(0)
+1 count(4)
-1 entry(7_0)
= 0

c_e_entry_sum(7_1)_:
+1 count(1)
+1 count(2)
+1 count(3)
+1 count(5)
-1 entry(7_1)
= 0

c_e_step_sum(0_0)_:
-1 step(0_0_0)
-1 step(0_0_1)
-1 step(0_0_2)
+1 entry(0_0)
= 1

c_e_step_sum(1_0)_:
-1 step(1_0_0)
-1 step(1_0_1)
-1 step(1_0_2)
+1 entry(1_0)
= -1

c_e_step_sum(1_1)_:
-1 step(1_1_0)
-1 step(1_1_1)
+1 entry(1_1)
= 0

c_e_step_sum(1_2)_:
-1 step(1_2_0)
+1 entry(1_2)
= 0

c_e_step_sum(1_3)_:
-1 step(1_3_0)
-1 step(1_3_1)
-1 step(1_3_2)
+1 entry(1_3)
= -1

c_e_step_sum(1_4)_:
-1 step(1_4_0)
+1 entry(1_4)
= 0

c_e_step_sum(1_5)_:
-1 step(1_5_0)
-1 step(1_5_1)
+1 entry(1_5)
= -1

c_e_step_sum(1_6)_:
-1 step(1_6_0)
-1 step(1_6_1)
+1 entry(1_6)
= -1

c_e_step_sum(1_7)_:
-1 step(1_7_0)
-1 step(1_7_1)
-1 step(1_7_2)
-1 step(1_7_3)
+1 entry(1_7)
= 0

c_e_step_sum(2_0)_:
-1 step(2_0_0)
-1 step(2_0_1)
-1 step(2_0_2)
+1 entry(2_0)
= 0

c_e_step_sum(2_1)_:
-1 step(2_1_0)
-1 step(2_1_1)
+1 entry(2_1)
= 0

c_e_step_sum(2_2)_:
-1 step(2_2_0)
+1 entry(2_2)
= 0

c_e_step_sum(2_3)_:
-1 step(2_3_0)
-1 step(2_3_1)
-1 step(2_3_2)
-1 step(2_3_3)
+1 entry(2_3)
= 0

c_e_step_sum(3_0)_:
-1 step(3_0_0)
-1 step(3_0_1)
+1 entry(3_0)
= 0

c_e_step_sum(3_1)_:
-1 step(3_1_0)
-1 step(3_1_1)
-1 step(3_1_2)
+1 entry(3_1)
= 0

c_e_step_sum(3_2)_:
-1 step(3_2_0)
+1 entry(3_2)
= 0

c_e_step_sum(3_3)_:
-1 step(3_3_0)
-1 step(3_3_1)
-1 step(3_3_2)
-1 step(3_3_3)
+1 entry(3_3)
= 0

c_e_step_sum(4_0)_:
-1 step(4_0_0)
-1 step(4_0_1)
+1 entry(4_0)
= 0

c_e_step_sum(4_1)_:
-1 step(4_1_0)
-1 step(4_1_1)
+1 entry(4_1)
= 0

c_e_step_sum(4_2)_:
-1 step(4_2_0)
+1 entry(4_2)
= 0

c_e_step_sum(4_3)_:
-1 step(4_3_0)
-1 step(4_3_1)
-1 step(4_3_2)
-1 step(4_3_3)
+1 entry(4_3)
= 1

c_e_step_sum(5_0)_:
-1 step(5_0_0)
-1 step(5_0_1)
-1 step(5_0_2)
-1 step(5_0_3)
+1 entry(5_0)
= 1

c_e_step_sum(5_1)_:
-1 step(5_1_0)
-1 step(5_1_1)
-1 step(5_1_2)
-1 step(5_1_3)
+1 entry(5_1)
= 1

c_e_step_sum(6_0)_:
-1 step(6_0_0)
-1 step(6_0_1)
-1 step(6_0_2)
-1 step(6_0_3)
+1 entry(6_0)
= 0

c_e_step_sum(6_1)_:
-1 step(6_1_0)
-1 step(6_1_1)
-1 step(6_1_2)
-1 step(6_1_3)
+1 entry(6_1)
= 2

c_e_step_sum(7_0)_:
-1 step(7_0_0)
-1 step(7_0_1)
-1 step(7_0_2)
+1 entry(7_0)
= 0

c_e_step_sum(7_1)_:
-1 step(7_1_0)
-1 step(7_1_1)
-1 step(7_1_2)
+1 entry(7_1)
= 3

c_l_in_turn(0_0_1)_:
+1 step(0_0_0)
-1 step(0_0_1)
>= 0

c_l_in_turn(0_0_2)_:
+1 step(0_0_1)
-1 step(0_0_2)
>= 0

bounds
   1 <= ONE_VAR_CONSTANT <= 1
   0 <= step(0_0_0) <= 1
   0 <= step(0_0_1) <= 1
   0 <= step(0_0_2) <= 1
   0 <= step(1_0_0) <= 1
   0 <= step(1_0_1) <= 1
   0 <= step(1_0_2) <= 1
   0 <= step(1_1_0) <= 1
   0 <= step(1_1_1) <= 1
   0 <= step(1_2_0) <= 1
   0 <= step(1_3_0) <= 1
   0 <= step(1_3_1) <= 1
   0 <= step(1_3_2) <= 1
   0 <= step(1_4_0) <= 1
   0 <= step(1_5_0) <= 1
   0 <= step(1_5_1) <= 1
   0 <= step(1_6_0) <= 1
   0 <= step(1_6_1) <= 1
   0 <= step(1_7_0) <= 1
   0 <= step(1_7_1) <= 1
   0 <= step(1_7_2) <= 1
   0 <= step(1_7_3) <= 1
   0 <= step(2_0_0) <= 1
   0 <= step(2_0_1) <= 1
   0 <= step(2_0_2) <= 1
   0 <= step(2_1_0) <= 1
   0 <= step(2_1_1) <= 1
   0 <= step(2_2_0) <= 1
   0 <= step(2_3_0) <= 1
   0 <= step(2_3_1) <= 1
   0 <= step(2_3_2) <= 1
   0 <= step(2_3_3) <= 1
   0 <= step(3_0_0) <= 1
   0 <= step(3_0_1) <= 1
   0 <= step(3_1_0) <= 1
   0 <= step(3_1_1) <= 1
   0 <= step(3_1_2) <= 1
   0 <= step(3_2_0) <= 1
   0 <= step(3_3_0) <= 1
   0 <= step(3_3_1) <= 1
   0 <= step(3_3_2) <= 1
   0 <= step(3_3_3) <= 1
   0 <= step(4_0_0) <= 1
   0 <= step(4_0_1) <= 1
   0 <= step(4_1_0) <= 1
   0 <= step(4_1_1) <= 1
   0 <= step(4_2_0) <= 1
   0 <= step(4_3_0) <= 1
   0 <= step(4_3_1) <= 1
   0 <= step(4_3_2) <= 1
   0 <= step(4_3_3) <= 1
   0 <= step(5_0_0) <= 1
   0 <= step(5_0_1) <= 1
   0 <= step(5_0_2) <= 1
   0 <= step(5_0_3) <= 1
   0 <= step(5_1_0) <= 1
   0 <= step(5_1_1) <= 1
   0 <= step(5_1_2) <= 1
   0 <= step(5_1_3) <= 1
   0 <= step(6_0_0) <= 1
   0 <= step(6_0_1) <= 1
   0 <= step(6_0_2) <= 1
   0 <= step(6_0_3) <= 1
   0 <= step(6_1_0) <= 1
   0 <= step(6_1_1) <= 1
   0 <= step(6_1_2) <= 1
   0 <= step(6_1_3) <= 1
   0 <= step(7_0_0) <= 1
   0 <= step(7_0_1) <= 1
   0 <= step(7_0_2) <= 1
   0 <= step(7_1_0) <= 1
   0 <= step(7_1_1) <= 1
   0 <= step(7_1_2) <= 1
   6 <= size <= 6
   0 <= count(0) <= 2
   0 <= count(1) <= 1
   0 <= count(2) <= 2
   0 <= count(3) <= 1
   0 <= count(4) <= 1
   0 <= count(5) <= 3
   1 <= entry(0_0) <= 4
   -1 <= entry(1_0) <= 2
   0 <= entry(1_1) <= 2
   0 <= entry(1_2) <= 1
   -1 <= entry(1_3) <= 2
   0 <= entry(1_4) <= 1
   -1 <= entry(1_5) <= 1
   -1 <= entry(1_6) <= 1
   0 <= entry(1_7) <= 4
   0 <= entry(2_0) <= 3
   0 <= entry(2_1) <= 2
   0 <= entry(2_2) <= 1
   0 <= entry(2_3) <= 4
   0 <= entry(3_0) <= 2
   0 <= entry(3_1) <= 3
   0 <= entry(3_2) <= 1
   0 <= entry(3_3) <= 4
   0 <= entry(4_0) <= 2
   0 <= entry(4_1) <= 2
   0 <= entry(4_2) <= 1
   1 <= entry(4_3) <= 5
   1 <= entry(5_0) <= 5
   1 <= entry(5_1) <= 5
   0 <= entry(6_0) <= 4
   2 <= entry(6_1) <= 6
   0 <= entry(7_0) <= 3
   3 <= entry(7_1) <= 6
   0 <= shift <= 1
general
  size
  count(0)
  count(1)
  count(2)
  count(3)
  count(4)
  count(5)
  entry(0_0)
  entry(1_0)
  entry(1_1)
  entry(1_2)
  entry(1_3)
  entry(1_4)
  entry(1_5)
  entry(1_6)
  entry(1_7)
  entry(2_0)
  entry(2_1)
  entry(2_2)
  entry(2_3)
  entry(3_0)
  entry(3_1)
  entry(3_2)
  entry(3_3)
  entry(4_0)
  entry(4_1)
  entry(4_2)
  entry(4_3)
  entry(5_0)
  entry(5_1)
  entry(6_0)
  entry(6_1)
  entry(7_0)
  entry(7_1)
  shift
binary
  step(0_0_0)
  step(0_0_1)
  step(0_0_2)
end

! The eight's family in the exponent, for AUTO-07p; families.py builds and runs it.
! U holds the places and then the velocities of bodies 1 and 2, seen from body 3. PAR(1) is the exponent.
! PAR(2) and PAR(3) unfold the energy and the angular momentum, and stay zero (Munoz-Almaraz, Freire, Galan,
! Doedel and Vanderbauwhede, Physica D 181, 2003). PAR(11) is the period.

SUBROUTINE PULL(D, ALPHA, G, TIDE, RATE)
  IMPLICIT NONE
  DOUBLE PRECISION D(2), ALPHA, G(2), TIDE(2,2), RATE(2), SQUARE, STRENGTH
  INTEGER A
  SQUARE = SUM(D**2)
  STRENGTH = ALPHA * SQUARE**(-ALPHA / 2 - 1)
  G = STRENGTH * D
  RATE = G * (1 / ALPHA - LOG(SQUARE) / 2)
  DO A = 1, 2
    TIDE(:,A) = -(ALPHA + 2) * G * D(A) / SQUARE
    TIDE(A,A) = TIDE(A,A) + STRENGTH
  END DO
END SUBROUTINE

SUBROUTINE FUNC(NDIM, U, ICP, PAR, IJAC, F, DFDU, DFDP)
  IMPLICIT NONE
  INTEGER NDIM, ICP(*), IJAC, K
  DOUBLE PRECISION U(8), PAR(*), F(8), DFDU(8,8), DFDP(8,*)
  DOUBLE PRECISION G(2,3), T(2,2,3), R(2,3), TURNED(4), GAP(2)
  GAP = U(1:2) - U(3:4)
  CALL PULL(U(1:2), PAR(1), G(:,1), T(:,:,1), R(:,1))
  CALL PULL(U(3:4), PAR(1), G(:,2), T(:,:,2), R(:,2))
  CALL PULL(GAP, PAR(1), G(:,3), T(:,:,3), R(:,3))
  TURNED = (/ -U(2), U(1), -U(4), U(3) /)
  F(1:4) = U(5:8)
  F(5:6) = -2 * G(:,1) - G(:,2) - G(:,3)
  F(7:8) = -G(:,1) - 2 * G(:,2) + G(:,3)
  F(5:8) = F(5:8) + PAR(2) * U(5:8) + PAR(3) * TURNED
  F = PAR(11) * F
  IF (IJAC == 0) RETURN
  DFDU = 0
  DFDU(5:6,1:2) = -2 * T(:,:,1) - T(:,:,3)
  DFDU(5:6,3:4) = -T(:,:,2) + T(:,:,3)
  DFDU(7:8,1:2) = -T(:,:,1) + T(:,:,3)
  DFDU(7:8,3:4) = -2 * T(:,:,2) - T(:,:,3)
  DO K = 1, 4
    DFDU(K,K+4) = 1
    DFDU(K+4,K+4) = PAR(2)
  END DO
  DO K = 1, 3, 2
    DFDU(K+4,K+1) = DFDU(K+4,K+1) - PAR(3)
    DFDU(K+5,K) = DFDU(K+5,K) + PAR(3)
  END DO
  DFDU = PAR(11) * DFDU
  IF (IJAC == 1) RETURN
  DFDP(:,1:3) = 0
  DFDP(5:6,1) = -2 * R(:,1) - R(:,2) - R(:,3)
  DFDP(7:8,1) = -R(:,1) - 2 * R(:,2) + R(:,3)
  DFDP(5:8,2) = U(5:8)
  DFDP(5:8,3) = TURNED
  DFDP(:,1:3) = PAR(11) * DFDP(:,1:3)
END SUBROUTINE

! From the file `start`: the period, the number of harmonics, and their complex coefficients.
SUBROUTINE STPNT(NDIM, U, PAR, T)
  IMPLICIT NONE
  INTEGER NDIM, K
  DOUBLE PRECISION U(8), PAR(*), T
  INTEGER, SAVE :: MODES = 0
  DOUBLE PRECISION, SAVE :: PERIOD, C(2,4,0:999)
  COMPLEX(8) RATE, TERMS(4)
  IF (MODES == 0) THEN
    OPEN(21, FILE='start')
    READ(21,*) PERIOD, MODES, C(:,:,0:MODES-1)
  END IF
  PAR(1:3) = (/ 1, 0, 0 /)
  PAR(11) = PERIOD
  U = 0
  DO K = 0, MODES - 1
    RATE = CMPLX(0, 8 * ATAN(1D0) * K, 8)
    TERMS = CMPLX(C(1,:,K), C(2,:,K), 8) * EXP(RATE * T)
    U = U + (/ REAL(TERMS), REAL(TERMS * RATE) / PERIOD /)
  END DO
END SUBROUTINE

SUBROUTINE BCND(NDIM, PAR, ICP, NBC, U0, U1, FB, IJAC, DBC)
  IMPLICIT NONE
  INTEGER NDIM, ICP(*), NBC, IJAC, K
  DOUBLE PRECISION PAR(*), U0(8), U1(8), FB(8), DBC(8,*)
  FB = U0 - U1
  IF (IJAC == 0) RETURN
  DBC(:,1:16) = 0
  DO K = 1, 8
    DBC(K,K) = 1
    DBC(K,K+8) = -1
  END DO
  IF (IJAC == 2) DBC(:,17:19) = 0
END SUBROUTINE

! The phase conditions of the time shift and the rotation.
SUBROUTINE ICND(NDIM, PAR, ICP, NINT, U, UOLD, UDOT, UPOLD, FI, IJAC, DINT)
  IMPLICIT NONE
  INTEGER NDIM, ICP(*), NINT, IJAC
  DOUBLE PRECISION PAR(*), U(8), UOLD(8), UDOT(8), UPOLD(8), FI(2), DINT(2,*), TURNED(8)
  TURNED(1:7:2) = -UOLD(2:8:2)
  TURNED(2:8:2) = UOLD(1:7:2)
  FI = (/ SUM((U - UOLD) * UPOLD), SUM((U - UOLD) * TURNED) /)
  IF (IJAC == 0) RETURN
  DINT(1,1:8) = UPOLD
  DINT(2,1:8) = TURNED
  IF (IJAC == 2) DINT(:,9:11) = 0
END SUBROUTINE

! AUTO prints ten digits, so the exponent, the first state and the multipliers go to fort.20 in full.
SUBROUTINE PVLS(NDIM, U, PAR)
  IMPLICIT NONE
  INTEGER NDIM, K
  DOUBLE PRECISION U(*), PAR(*), GETP, ROW(25)
  ROW = (/ PAR(1), (GETP('BV0', K, U), K = 1, 8), (GETP('EIG', K, U), K = 1, 16) /)
  WRITE(20,'(25ES25.16E3)') ROW
END SUBROUTINE

SUBROUTINE FOPT
END SUBROUTINE
